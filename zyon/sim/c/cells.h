/* The inner loops of the retina and the culture. Frames are rows of `channels` signed counts. */
#pragma once
#include <stdint.h>

enum { CELLS_FRACTION_BITS = 3, CELLS_NOISE_STARTS = 65536, CELLS_FOOTPRINT = 9 };
enum { CELLS_PHASES = 4 };

/* Offsets plus noise, both in fractions of a count. `noise` has CELLS_NOISE_STARTS + channels
 * values, of which each frame adds two stretches that only the seed and its number choose.
 * `alive` has all bits set, or none for an electrode that gives nothing but its offset. */
void cells_background(int16_t *frames, int64_t first_frame, int count, int channels,
                       const int16_t *offsets, const int16_t *alive, const int16_t *noise,
                       uint64_t seed);

/* Adds each spike's waveform, from its onset, to the electrodes of its cell's footprint. Only the
 * seed, the cell and the onset choose its size, and which of the cell's CELLS_PHASES it has. */
void cells_add_spikes(int16_t *frames, int64_t first_frame, int count, int channels, int full_scale,
                       const int64_t *onsets, const int64_t *cells, int spikes,
                       const int32_t *footprint_channels, const float *footprint_counts,
                       const float *waveforms, int waveform_frames, float size_spread,
                       uint64_t seed);

/* Each array has a value for each cell; `state` and `kept` have four such rows. */
typedef struct {
    int cells;
    int64_t tick_frames, refractory_frames;
    double tick_s, regular_hz, faint_motion;
    const double *resting_hz, *sustained_hz, *on_peak_hz, *off_peak_hz, *fano, *excitability, *kept;
    double *state, *rates_hz, *needed, *fired_fano;
    int64_t *ready_frame, *fired_frame, *fired_cell;
} retina_firing;

/* Takes a tick's light out of `arrived`, and its worth of each cell's rate off `needed`. */
void retina_integrate(const retina_firing *firing, double *arrived);

/* Lists the cells that need no more and can fire in this tick, and returns their number. */
int retina_fire(const retina_firing *firing, int64_t first_frame);

enum { CULTURE_VOLTAGE, CULTURE_CURRENT, CULTURE_FATIGUE, CULTURE_READY, CULTURE_RESERVE };
enum { CULTURE_OPEN = 5, CULTURE_SENSITIVE, CULTURE_SLOW, CULTURE_ROWS };

/* Each `kept` is what is left after a tick. A cell has `synapses` targets and weights. */
typedef struct {
    int cells, synapses;
    float voltage_kept, current_kept, fatigue_kept, ready_kept, reserve_kept, open_kept;
    float fatigue_step, ready_used, reserve_used, reset, slow_kept, slow_gain;
    float half_light, desensitising, resensitising;
    const float *bias, *opsin, *weights, *noise; /* CELLS_NOISE_STARTS + cells of the last */
    const int32_t *targets;
    uint64_t seed;
} culture_network;

/* From one state, of CULTURE_ROWS rows, to the next. Lists the cells that fire, and counts them. */
int culture_step(const culture_network *network, int64_t tick, const float *before, float *after,
                 const float *kicks, const float *light, int64_t *fired);
