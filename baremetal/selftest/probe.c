/* The routine of `zyon selftest`. As it starts, it does nothing. */
#include <zyon.h>

ZYON_INT(line, -1, -1, 15, "", "Pulses once, for 1 us, at the next spike");
ZYON_INT(reads, 0, 0, 1000, "", "In each frame, of lines that are not in the cache");

#define LINES 8192 /* eight times the cache */

static volatile uint8_t memory[LINES][ZYON_CACHE_LINE_BYTES];

void zyon_on_frame(const zyon_frame *frame) {
    static uint32_t next;
    static bool pulsed;
    if (frame->spike_count && line >= 0 && !pulsed) {
        zyon_pulse(line, 0, 1);
        pulsed = true;
    }
    /* Each address waits for the last read, so that no two misses overlap. */
    uint32_t at = next;
    for (int n = 0; n < reads; n++)
        at = (at + 67 + memory[at][0]) % LINES;
    next = at;
}
