/* What chain.c and its kernels share. A kernel takes one tile of channels through one chunk of
   frames, so that all it touches stays in the first-level cache. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#include "chain.h"

enum {
    TILE = 32, /* Channels: a cache line of each frame. */
    CHUNK_FRAMES = 128,
    MAX_TAPS = 64,
    FULL_SCALE = 32767,
    FLAT_FRAMES = 63,
};
enum { EVEN_TAPS, ODD_TAPS, SUMMED_TAPS };
enum { DETECTOR_STATIC, DETECTOR_WINDOW, DETECTOR_MEDIAN };
enum { SIGN_NEGATIVE = 1, SIGN_POSITIVE = 2 };

typedef struct {
    _Alignas(64) int16_t floor[TILE];
    int16_t negative[TILE], positive[TILE], pivot[TILE], tail_pivot[TILE];
    int16_t timer[TILE], height[TILE], amplitude[TILE];
    int16_t lowest[TILE], highest[TILE], above[TILE], in_tail[TILE];
    int16_t age[TILE], alpha_negative[TILE], alpha_positive[TILE], surplus[TILE], tail[TILE];
    int16_t latest[TILE], moving_for[TILE]; /* For the reference. */
    int32_t level[TILE];
    uint64_t epoch_energy[TILE], energy[TILE];
    int16_t history[][TILE]; /* The latest raw frames, oldest first. */
} chain_tile;

/* Frames of a chunk over which thresholds and blanking do not change. */
typedef struct {
    int begin, end;
    bool blanked, closes_epoch;
    int epoch;                       /* Its low bits. */
    int entering_slot, leaving_slot; /* In the ring of energies. */
} chain_span;

typedef struct {
    int32_t channel;
    int16_t amplitude;
    int16_t row;
} chain_peak;

typedef struct {
    chain_parameters parameters;
    int16_t taps[SUMMED_TAPS + 1][MAX_TAPS / 2];
    bool sums_fit;
    int tap_count; /* A multiple of 4. */
    int history_rows;
    int16_t field_taps[MAX_TAPS];
    int rows, span_count, field_first;
    int16_t means[CHUNK_FRAMES];
    chain_span spans[CHUNK_FRAMES];
} chain_chunk;

typedef struct {
    chain_tile *tile;
    uint64_t (*energies)[TILE];
    int first_channel;
    const int16_t *input;
    int16_t *output; /* Or NULL. */
    int16_t *field;  /* Or NULL. */
    const int16_t (*moving)[TILE]; /* All ones where the reference applies. */
    ptrdiff_t stride;
    ptrdiff_t ahead; /* From a sample to one that a later tile will want. */
} chain_job;

/* What the reference keeps of the whole array. */
typedef struct {
    int64_t first_total, changes[MAX_TAPS]; /* The newest first. */
    int live;
} chain_common_mode;

/* Counts one frame of a tile into `total` and `live`, and says which of its channels move. */
void chain_survey_tile(chain_tile *tile, const int16_t *samples, int16_t *moving, int64_t *total,
                       int *live);
int16_t chain_next_mean(chain_common_mode *mode, const chain_chunk *chunk, int64_t total, int live);

/* Appends to `peaks`, and returns their new end. */
typedef chain_peak *chain_run(const chain_chunk *chunk, const chain_job *job, chain_peak *peaks);

chain_run chain_run_portable, chain_run_avx2, chain_run_avx512, chain_run_neon;
