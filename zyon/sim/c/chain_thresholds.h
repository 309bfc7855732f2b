/* What happens to a tile at the end of an epoch: zyon/dsp/thresholds.py explains each step.
   The loops have no branches, so that each kernel's compiler vectorises them. */
#pragma once
#include <string.h>

#include "chain_tile.h"

#define INLINE static inline __attribute__((always_inline))

enum { LEVEL_BITS = 8, LEAST_LEVEL = 64, FADE_EPOCHS = 16, SETTLE_EPOCHS = 8 };
enum { ALPHA_BITS = 7, MAX_ALPHA = 4095 };
enum { SHARE_BITS = 6, SURPLUS_SHIFT = 3, SURPLUS_BOUND = 88, CHANGING_AGE_LOG2 = 2 };
enum { TAIL_SHIFT = 6, NORMAL_TAIL = 6, MOST_TAIL = 511, TAIL_BITS = 10 };

INLINE int32_t lesser(int32_t a, int32_t b) { return a < b ? a : b; }
INLINE int32_t greater(int32_t a, int32_t b) { return a > b ? a : b; }

/* Rounded down, for 1 to 255. */
INLINE int32_t log2_of(int32_t n) {
    return (n >= 2) + (n >= 4) + (n >= 8) + (n >= 16) + (n >= 32) + (n >= 64) + (n >= 128);
}

INLINE int32_t times_level(const chain_tile *tile, int c, uint32_t alpha) {
    const uint32_t coarse = tile->level[c] >> 4;
    const uint32_t raised = coarse + (coarse * tile->tail[c] >> TAIL_BITS);
    return raised * alpha >> (LEVEL_BITS - 4 + ALPHA_BITS);
}

INLINE int32_t extreme_of(const chain_tile *tile, int c) {
    return greater(tile->highest[c], -tile->lowest[c]);
}

INLINE int32_t next_alpha(const chain_parameters p, const chain_tile *tile, int c, int32_t alpha,
                          bool fades, bool seen) {
    int32_t aim = times_level(tile, c, lesser(alpha + p.alpha_margin, MAX_ALPHA));
    int32_t step = extreme_of(tile, c) > aim ? p.alpha_rise : -p.alpha_fall;
    int32_t distance = p.alpha_quiet - alpha;
    distance += distance > 0 ? (1 << p.fade_shift) - 1 : 0;
    alpha += (seen ? step : 0) + (fades ? distance >> p.fade_shift : 0);
    alpha = lesser(greater(alpha, p.alpha_lowest), p.alpha_highest);
    return tile->age[c] < SETTLE_EPOCHS ? p.alpha_quiet : alpha;
}

INLINE void follow_peaks(const chain_parameters p, chain_tile *tile, bool fades) {
    for (int c = 0; c < TILE; c++) {
        bool clear = extreme_of(tile, c) - 1 > times_level(tile, c, p.alpha_clear);
        bool negative = tile->lowest[c] == -extreme_of(tile, c);
        tile->alpha_negative[c] =
            next_alpha(p, tile, c, tile->alpha_negative[c], fades, clear & negative);
        tile->alpha_positive[c] =
            next_alpha(p, tile, c, tile->alpha_positive[c], fades, clear & !negative);
    }
}

INLINE void follow_median(const chain_parameters p, chain_tile *tile, int epoch) {
    static const int32_t dither[] = {-96, 32, -32, 96};
    const int32_t next_dither = dither[(epoch + 1) % 4], frames = 1 << p.epoch_shift;
    for (int c = 0; c < TILE; c++) {
        int32_t extreme = extreme_of(tile, c), level = tile->level[c], age = tile->age[c];
        bool flat = extreme <= greater(tile->floor[c] >> 2, level >> (LEVEL_BITS + 2));
        bool settled = age >= SETTLE_EPOCHS;
        int32_t excess = tile->above[c] - frames / 2;
        int32_t surplus = tile->surplus[c], tail = tile->tail[c];
        surplus += (excess * (1 << SHARE_BITS) >> p.epoch_shift) - (surplus >> SURPLUS_SHIFT);
        tail -= (tail + (1 << (TAIL_SHIFT - 1))) >> TAIL_SHIFT;
        tail += tile->in_tail[c] << SHARE_BITS >> p.epoch_shift;
        tail = lesser(greater(tail - NORMAL_TAIL, 0), MOST_TAIL);
        tile->surplus[c] = settled ? surplus : 0;
        tile->tail[c] = (settled & (p.heeds_tail != 0)) ? tail : 0;
        bool changing = settled & (greater(surplus, -surplus) > SURPLUS_BOUND);
        tile->alpha_negative[c] = changing ? p.alpha_quiet : tile->alpha_negative[c];
        tile->alpha_positive[c] = changing ? p.alpha_quiet : tile->alpha_positive[c];
        int32_t slowness = changing ? CHANGING_AGE_LOG2 : log2_of(greater(age + 1, 2));
        int32_t shift = p.epoch_shift + slowness - 1;
        int32_t moved = level + ((level * excess + (1 << (shift - 1))) >> shift);
        moved = lesser(greater(moved, LEAST_LEVEL), FULL_SCALE << LEVEL_BITS);
        level = age == 0 ? extreme << (LEVEL_BITS - 2) : moved;
        bool lopsided = (age > 0) & !settled & (8 * greater(excess, -excess) >= 3 * frames);
        age = changing ? SETTLE_EPOCHS : lopsided ? age : lesser(age + 1, 1 << p.window_shift);
        tile->age[c] = flat ? 0 : age;
        tile->level[c] = level;
        tile->pivot[c] = greater(level + next_dither, 0) >> LEVEL_BITS;
        int32_t tail_pivot = greater(2 * level + (level >> 1) + next_dither, 0) >> LEVEL_BITS;
        tile->tail_pivot[c] = lesser(tail_pivot, FULL_SCALE);
    }
}

INLINE void follow_window(const chain_parameters p, chain_tile *restrict tile,
                          uint64_t *restrict entering, const uint64_t *restrict leaving) {
    const int32_t full = 1 << p.window_shift;
    for (int c = 0; c < TILE; c++) {
        int32_t age = tile->age[c];
        uint64_t kept = tile->energy[c], old = leaving[c];
        uint64_t energy = (age > 0 ? kept : 0) + tile->epoch_energy[c] - (age == full ? old : 0);
        age = lesser(age + 1, full);
        int64_t variance = (energy << 8) >> (p.epoch_shift + log2_of(age));
        /* Exact: a variance has 38 bits. The absolute value rules out a call to set errno. */
        int32_t sigma = (int32_t)__builtin_sqrt(__builtin_fabs((double)variance));
        tile->level[c] = age & (age - 1) ? tile->level[c] : sigma << (LEVEL_BITS - 4);
        tile->age[c] = extreme_of(tile, c) <= tile->floor[c] >> 2 ? 0 : age;
        tile->energy[c] = energy;
        entering[c] = tile->epoch_energy[c];
        tile->epoch_energy[c] = 0;
    }
}

INLINE int16_t threshold_of(const chain_parameters p, const chain_tile *tile, int c, int32_t alpha,
                            int sign) {
    int32_t threshold = greater(times_level(tile, c, alpha), tile->floor[c]);
    bool live = (tile->age[c] >= SETTLE_EPOCHS) & ((p.sign & sign) != 0);
    return live ? lesser(threshold, FULL_SCALE) : FULL_SCALE;
}

INLINE void close_epoch(const chain_parameters p, const chain_span *span, const chain_job *job) {
    chain_tile *tile = job->tile;
    follow_peaks(p, tile, span->epoch % FADE_EPOCHS == 0);
    if (p.detector == DETECTOR_MEDIAN)
        follow_median(p, tile, span->epoch);
    else
        follow_window(p, tile, job->energies[span->entering_slot],
                      job->energies[span->leaving_slot]);
    for (int c = 0; c < TILE; c++) {
        tile->negative[c] = threshold_of(p, tile, c, tile->alpha_negative[c], SIGN_NEGATIVE);
        tile->positive[c] = threshold_of(p, tile, c, tile->alpha_positive[c], SIGN_POSITIVE);
        tile->lowest[c] = tile->highest[c] = tile->above[c] = tile->in_tail[c] = 0;
    }
}
