#include "carry.h"

#include <string.h>

typedef struct {
    uint32_t words[8];
} burst;

/* Every load from uncached memory is a trip to DDR, and a Cortex-A9 makes one of a whole LDM. */
static inline void fetch(burst *to, const burst *from) {
#ifdef __arm__
    __asm__ volatile("ldm %1, {r2-r6, r8-r10}\n stm %0, {r2-r6, r8-r10}"
                     :
                     : "r"(to), "r"(from)
                     : "r2", "r3", "r4", "r5", "r6", "r8", "r9", "r10", "memory");
#else
    memcpy(to, from, sizeof *to);
#endif
}

void carry_copy(char *to, const void *ring, size_t first_byte, size_t size_bytes) {
    const char *from = (const char *)ring + first_byte, *end = from + size_bytes;
    while (from < end) {
        /* A burst stays within one line, or the bus would cut it in two. */
        if ((uintptr_t)from % sizeof(burst) || end - from < (ptrdiff_t)sizeof(burst)) {
            const uint32_t word = *(const volatile uint32_t *)from;
            memcpy(to, &word, sizeof word);
            to += sizeof word, from += sizeof word;
            continue;
        }
        for (size_t left = (size_t)(end - from) / sizeof(burst); left; left--) {
            fetch((burst *)to, (const burst *)from);
            to += sizeof(burst), from += sizeof(burst);
        }
    }
}

void carry_gather(int16_t *to, const void *ring, size_t row_bytes, const int32_t *rows,
                  size_t row_count, const int32_t *runs, size_t run_count) {
    enum { EACH = sizeof(burst) / sizeof(int16_t) };
    union {
        burst whole;
        int16_t counts[EACH];
    } line = {0};
    size_t held = SIZE_MAX;
    for (size_t row = 0; row < row_count; row++)
        for (const int32_t *run = runs; run < runs + 2 * run_count; run += 2) {
            size_t at = (size_t)rows[row] * row_bytes / sizeof(int16_t) + (size_t)run[0];
            if (run[1] == 1) {
                *to++ = ((const volatile int16_t *)ring)[at];
                continue;
            }
            for (const size_t end = at + (size_t)run[1]; at < end;) {
                if (at / EACH != held)
                    fetch(&line.whole, (const burst *)ring + (held = at / EACH));
                if (at % EACH == 0 && end - at >= EACH)
                    memcpy(to, &line, sizeof line), to += EACH, at += EACH;
                else
                    *to++ = line.counts[at++ % EACH];
            }
        }
}

void carry_windows(int16_t *to, const void *ring, size_t row_bytes, size_t ring_rows,
                   const int32_t *first_rows, const int32_t *channels, size_t count, size_t length) {
    for (size_t n = 0; n < count; n++)
        for (size_t row = (size_t)first_rows[n], end = row + length; row < end; row++) {
            const char *samples = (const char *)ring + (row & (ring_rows - 1)) * row_bytes;
            *to++ = ((const volatile int16_t *)samples)[channels[n]];
        }
}

typedef struct __attribute__((packed)) {
    uint32_t frame_low;
    uint16_t channel;
    int16_t amplitude;
} spike;

typedef struct __attribute__((packed)) {
    uint32_t count, first_frame_low;
    uint16_t channels, step_bytes;
} packed_head;

static inline char *pack_steps(char *to, const spike *spikes, const packed_head head,
                               const size_t step_bytes) {
    const uint32_t escape = step_bytes == 1 ? UINT8_MAX : UINT16_MAX;
    char *steps = to + 2 * (size_t)head.count, *whole = steps + step_bytes * head.count;
    uint32_t before = 0;
    for (const spike *each = spikes, *end = spikes + head.count; each < end; each++) {
        const uint32_t place = (each->frame_low - head.first_frame_low) * head.channels + each->channel;
        uint32_t step = place - before;
        before = place;
        if (step >= escape) {
            memcpy(whole, &step, sizeof step);
            whole += sizeof step, step = escape;
        }
        memcpy(steps, &step, step_bytes);
        memcpy(to, &each->amplitude, 2);
        steps += step_bytes, to += 2;
    }
    return whole;
}

size_t carry_pack_spikes(char *to, const char *records, uint32_t count, uint32_t channels) {
    const spike *spikes = (const spike *)records;
    const uint64_t span = (uint64_t)(spikes[count - 1].frame_low - spikes->frame_low) * channels;
    /* Beyond a mean step of 180, the escapes of one byte cost more than a second byte would. */
    const packed_head head = {count, spikes->frame_low, (uint16_t)channels, span < 180ull * count ? 1 : 2};
    memcpy(to, &head, sizeof head);
    char *body = to + sizeof head;
    return (size_t)((head.step_bytes == 1 ? pack_steps(body, spikes, head, 1) : pack_steps(body, spikes, head, 2)) - to);
}

void carry_widen_spikes(char *to, const char *records, uint32_t count, int64_t end_frame,
                        double uv_per_count) {
    for (const spike *each = (const spike *)records; count--; each++, to += 16) {
        const int64_t frame = end_frame - (uint32_t)((uint32_t)end_frame - each->frame_low);
        const float amplitude_uv = (float)(each->amplitude * uv_per_count);
        const int32_t channel = each->channel;
        memcpy(to, &frame, 8), memcpy(to + 8, &channel, 4), memcpy(to + 12, &amplitude_uv, 4);
    }
}

size_t carry_pack_counts(char *to, const int16_t *counts, size_t count, size_t apart) {
    enum { BLOCK = 32 };
    char *whole = to + count;
    for (size_t first = 0; first < count; first += BLOCK) {
        /* A block at a time, with no branch inside, which the compiler does in vectors. */
        int16_t values[BLOCK] = {0};
        int8_t narrow[BLOCK];
        uint16_t wide = 0;
        const size_t size = count - first < BLOCK ? count - first : BLOCK;
        if (size == BLOCK && !apart)
            memcpy(values, counts + first, sizeof values);
        else if (size == BLOCK && first >= apart)
            for (size_t n = 0; n < BLOCK; n++)
                values[n] = (int16_t)(counts[first + n] - counts[first + n - apart]);
        else
            for (size_t n = 0, at = first; n < size; n++, at++)
                values[n] = (int16_t)(counts[at] - (apart && at >= apart ? counts[at - apart] : 0));
        for (size_t n = 0; n < BLOCK; n++) {
            const uint16_t beyond = (uint16_t)(values[n] + INT8_MAX) > 2 * INT8_MAX;
            narrow[n] = beyond ? INT8_MIN : (int8_t)values[n];
            wide |= beyond;
        }
        for (size_t n = 0; wide && n < size; n++)
            if (narrow[n] == INT8_MIN)
                whole = (char *)memcpy(whole, &values[n], 2) + 2;
        if (size == BLOCK)
            memcpy(to + first, narrow, BLOCK);
        else
            memcpy(to + first, narrow, size);
    }
    return (size_t)(whole - to);
}
