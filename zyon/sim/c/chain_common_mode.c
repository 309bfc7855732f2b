/* The mean of the live channels: `_CommonMode` in zyon/dsp/reference.py explains it. */
#include <stdlib.h>
#include <string.h>

#include "chain_tile.h"

void chain_survey_tile(chain_tile *restrict tile, const int16_t *restrict samples,
                       int16_t *restrict moving, int64_t *total, int *live) {
    int32_t sum = 0;
    int16_t count = 0;
    for (int c = 0; c < TILE; c++) {
        const int16_t now = samples[c], before = tile->latest[c], left = tile->moving_for[c];
        const uint16_t step = (now > before ? now : before) - (now > before ? before : now);
        const int16_t moving_for = step > 1 ? FLAT_FRAMES : left - (left > 0);
        const int16_t unmasked = -(tile->floor[c] != FULL_SCALE);
        tile->latest[c] = now;
        tile->moving_for[c] = moving_for;
        moving[c] = -(moving_for > 0);
        sum += (int16_t)(now & unmasked);
        count -= moving[c] & unmasked;
    }
    *total += sum;
    *live += count;
}

int16_t chain_next_mean(chain_common_mode *mode, const chain_chunk *chunk, int64_t total, int live) {
    memmove(mode->changes + 1, mode->changes, (MAX_TAPS - 1) * sizeof *mode->changes);
    mode->changes[0] = total - mode->first_total;
    int64_t sum = 0;
    for (int tap = 0; tap < chunk->tap_count; tap++)
        sum += chunk->taps[tap % 2][tap / 2] * mode->changes[tap];
    int64_t size = mode->live > 1 ? (llabs(sum) >> chunk->parameters.filter_shift) / mode->live : 0;
    size = size < FULL_SCALE ? size : FULL_SCALE;
    mode->live = live;
    return sum < 0 ? -size : size;
}
