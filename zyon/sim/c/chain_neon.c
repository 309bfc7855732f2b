/* The kernel for 64-bit ARM, which always has NEON. */
#include "chain_thresholds.h"

#ifdef __aarch64__
#include <arm_neon.h>

#define RUN chain_run_neon
#define TARGET
enum { LANES = 8, ROWS = 4 };

typedef int16_t vec __attribute__((vector_size(2 * LANES)));
typedef struct {
    int16x8_t newer, older;
} pair;
typedef struct {
    int32x4_t low, high;
} sum;

INLINE pair pair_up(vec newer, vec older) { return (pair){(int16x8_t)newer, (int16x8_t)older}; }
INLINE sum sum_of(int32_t value) { return (sum){vdupq_n_s32(value), vdupq_n_s32(value)}; }

INLINE sum multiply_add(sum total, pair samples, const int16_t *taps) {
    total.low = vmlal_n_s16(total.low, vget_low_s16(samples.newer), taps[0]);
    total.high = vmlal_high_n_s16(total.high, samples.newer, taps[0]);
    return (sum){vmlal_n_s16(total.low, vget_low_s16(samples.older), taps[1]),
                 vmlal_high_n_s16(total.high, samples.older, taps[1])};
}

INLINE vec narrow(sum total, int shift) {
    const int32x4_t right = vdupq_n_s32(-shift);
    return (vec)vqmovn_high_s32(vqmovn_s32(vshlq_s32(total.low, right)), vshlq_s32(total.high, right));
}

INLINE vec least(vec a, vec b) { return (vec)vminq_s16((int16x8_t)a, (int16x8_t)b); }
INLINE vec most(vec a, vec b) { return (vec)vmaxq_s16((int16x8_t)a, (int16x8_t)b); }

INLINE vec scale(vec size, uint16_t fraction) {
    const uint32x4_t low = vmull_n_u16(vget_low_u16((uint16x8_t)size), fraction);
    const uint32x4_t high = vmull_high_n_u16((uint16x8_t)size, fraction);
    return (vec)vuzp2q_u16((uint16x8_t)low, (uint16x8_t)high);
}

INLINE uint32_t lanes_set(vec mask) {
    return vaddvq_u16(vandq_u16((uint16x8_t)mask, (uint16x8_t){1, 2, 4, 8, 16, 32, 64, 128}));
}

#include "chain_kernel.h"
#endif
