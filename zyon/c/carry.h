/* What the daemon does to every spike and sample on its way from DDR to the wire. */
#include <stddef.h>
#include <stdint.h>

/* Whole 32-bit words, from an address that is a multiple of 4. */
void carry_copy(char *to, const void *ring, size_t first_byte, size_t size_bytes);

/* Of some of a ring's rows, some runs of channels, each given as its first and its length. The
   ring's size is a multiple of 32 bytes. */
void carry_gather(int16_t *to, const void *ring, size_t row_bytes, const int32_t *rows,
                  size_t row_count, const int32_t *runs, size_t run_count);

/* So many stretches of one channel each. `ring_rows` is a power of two. */
void carry_windows(int16_t *to, const void *ring, size_t row_bytes, size_t ring_rows,
                   const int32_t *first_rows, const int32_t *channels, size_t count, size_t length);

/* These return the size, as docs/protocol.md gives it. `to` has room for 12 + 8 * count. */
size_t carry_pack_spikes(char *to, const char *spikes, uint32_t count, uint32_t channels);

/* As a recording holds them: a frame of 64 bits, the channel, and the amplitude as a float. */
void carry_widen_spikes(char *to, const char *spikes, uint32_t count, int64_t end_frame,
                        double uv_per_count);

/* Each count less the one `apart` before it, or as it is if that is 0. `to` has room for 3 each. */
size_t carry_pack_counts(char *to, const int16_t *counts, size_t count, size_t apart);
