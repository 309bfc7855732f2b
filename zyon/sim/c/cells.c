#include "cells.h"

#include "noise.h"

void cells_background(int16_t *restrict frames, int64_t first_frame, int count, int channels,
                       const int16_t *offsets, const int16_t *alive, const int16_t *noise,
                       uint64_t seed) {
    for (int row = 0; row < count; row++, frames += channels) {
        const uint64_t choice = scramble(seed + (uint64_t)(first_frame + row));
        const int16_t *one = noise + choice % CELLS_NOISE_STARTS;
        const int16_t *other = noise + (choice >> 32) % CELLS_NOISE_STARTS;
        for (int c = 0; c < channels; c++)
            frames[c] =
                (int16_t)(offsets[c] + ((one[c] + other[c]) & alive[c])) >> CELLS_FRACTION_BITS;
    }
}

void cells_add_spikes(int16_t *frames, int64_t first_frame, int count, int channels, int full_scale,
                       const int64_t *onsets, const int64_t *cells, int spikes,
                       const int32_t *footprint_channels, const float *footprint_counts,
                       const float *waveforms, int waveform_frames, float size_spread,
                       uint64_t seed) {
    for (int spike = 0; spike < spikes; spike++) {
        const int64_t onset = onsets[spike] - first_frame, footprint = cells[spike] * CELLS_FOOTPRINT;
        const int64_t end = onset + waveform_frames < count ? onset + waveform_frames : count;
        const uint64_t choice = scramble(scramble(seed + cells[spike]) + onsets[spike]);
        const float *waveform =
            waveforms + (cells[spike] * CELLS_PHASES + choice % CELLS_PHASES) * waveform_frames;
        /* Three even draws from -1 to 1 add up to a bell with a deviation of 1. */
        const int draws = (int16_t)(choice >> 16) + (int16_t)(choice >> 32) + (int16_t)(choice >> 48);
        const float size = 1 + size_spread * draws / 32768;
        for (int64_t row = onset > 0 ? onset : 0; row < end; row++) {
            /* Apart from the scattering, and with no branch, so that it is vectorised. */
            int added[CELLS_FOOTPRINT];
            const float height = size * waveform[row - onset];
            for (int n = 0; n < CELLS_FOOTPRINT; n++) {
                const float counts = footprint_counts[footprint + n] * height;
                added[n] = (int)(counts + __builtin_copysignf(0.5f, counts));
            }
            for (int n = 0; n < CELLS_FOOTPRINT; n++) {
                int16_t *sample = &frames[row * channels + footprint_channels[footprint + n]];
                int sum = *sample + added[n];
                if (__builtin_expect((unsigned)(sum + full_scale) >= 2u * full_scale, 0))
                    sum = sum < 0 ? -full_scale : full_scale - 1;
                *sample = (int16_t)sum;
            }
        }
    }
}
