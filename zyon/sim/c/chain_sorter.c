#include "chain.h"

enum { FRAMES = 8, CHANNELS = 12, MOST_COUNTS = 127, FIT_FRACTION_BITS = 16, MOST_FIT = 255 };

typedef struct __attribute__((packed)) {
    uint16_t unit, fit_gain;
    int32_t bias;
    uint16_t channels[CHANNELS];
    int8_t weights[CHANNELS][FRAMES];
} classifier;

static int32_t score_of(const classifier *tried, const int16_t *const rows[FRAMES], int shift) {
    int32_t score = tried->bias;
    for (int n = 0; n < CHANNELS; n++)
        for (int row = 0; row < FRAMES; row++) {
            int32_t counts = (rows[row][tried->channels[n]] + (1 << shift >> 1)) >> shift;
            counts = counts > MOST_COUNTS ? MOST_COUNTS : counts;
            score += tried->weights[n][row] * (counts < -MOST_COUNTS ? -MOST_COUNTS : counts);
        }
    return score;
}

void chain_sort(const chain_sorter *sorter, const int16_t *filtered, int64_t count,
                const int64_t *reported, const int64_t *channels, int32_t *units, int32_t *fits) {
    const classifier *classifiers = sorter->classifiers;
    const int16_t *rows[FRAMES];
    int64_t wanted = 0;
    for (int64_t n = 0; n < count; n++) {
        if (!n || reported[n] != reported[n - 1]) {
            wanted = 0;
            for (int64_t at = n; at < count && reported[at] == reported[n]; at++)
                wanted += sorter->firsts[channels[at] + 1] - sorter->firsts[channels[at]];
            for (int row = 0; row < FRAMES; row++) {
                const int64_t at = reported[n] - sorter->first_frame + row - (FRAMES - 1);
                rows[row] = at < 0 ? sorter->history + (at + FRAMES - 1) * sorter->channels
                                   : filtered + at * sorter->channels;
            }
        }
        const int64_t first = sorter->firsts[channels[n]], end = sorter->firsts[channels[n] + 1];
        units[n] = end > first && wanted > sorter->budget ? CHAIN_UNSORTED : CHAIN_NO_UNIT;
        const classifier *best = 0;
        int64_t highest = 0;
        for (int64_t at = first; at < end && wanted <= sorter->budget; at++) {
            const int32_t score = score_of(&classifiers[at], rows, sorter->patch_shift);
            if (score > highest)
                highest = score, best = &classifiers[at];
        }
        const int64_t fit = best ? highest * best->fit_gain >> FIT_FRACTION_BITS : 0;
        if (!best || fit > MOST_FIT || reported[n] < sorter->held_until[best->unit])
            continue;
        sorter->held_until[best->unit] = reported[n] + 1 + sorter->hold_frames;
        units[n] = best->unit, fits[n] = fit;
    }
}
