/* The chain with no C library: a job on the standard input, and its results on the output. */
#include <stddef.h>

#include "chain.h"

enum { READ = 63, WRITE = 64, EXIT = 93 };

static long call(long number, long first, void *second, long third) {
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = first, x2 __asm__("x2") = third;
    register void *x1 __asm__("x1") = second;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2) : "memory");
    return x0;
}

static void *move(long direction, void *data, long size) {
    for (long done = 0, now; done < size; done += now)
        if ((now = call(direction, direction == WRITE, (char *)data + done, size - done)) <= 0)
            call(EXIT, 1, NULL, 0);
    return data;
}

void *calloc(size_t count, size_t size) {
    static _Alignas(64) char heap[1 << 27];
    static size_t used;
    void *memory = heap + used;
    used += (count * size + 63) / 64 * 64;
    return memory;
}

void *realloc(void *old, size_t size) {
    char *grown = calloc(1, size);
    for (size_t n = 0; old && n < size; n++)
        grown[n] = ((char *)old)[n];
    return grown;
}

void free(void *memory) { (void)memory; }

static void *take(size_t size) { return move(READ, calloc(1, size), size); }

void _start(void) {
    const int32_t *sizes = take(12), channels = sizes[0], frames = sizes[1], field_rows = sizes[2];
    const chain_parameters *parameters = take(sizeof *parameters);
    const int16_t *taps = take(4 * 64), *table = take(2 * channels), *input = take(2 * channels * frames);
    int16_t *filtered = calloc(2 * channels, frames), *field = calloc(2 * channels, field_rows);
    chain *self = chain_create(parameters, taps, taps + 64, table, channels, 128, CHAIN_NEON);
    const int64_t count = chain_process(self, input, frames, filtered, field_rows ? field : NULL, 0);
    void *spikes = calloc(count, 22);
    chain_copy_spikes(self, spikes);
    move(WRITE, filtered, 2 * channels * frames);
    move(WRITE, field, 2 * channels * field_rows);
    move(WRITE, spikes, 22 * count);
    call(EXIT, !chain_kernel_available(CHAIN_NEON), NULL, 0);
}
