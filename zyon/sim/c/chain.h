/* The signal chain, bit for bit as zyon/dsp/reference.py. Python reads this file as well. */
#pragma once
#include <stdint.h>

typedef struct chain chain;

enum chain_kernel { CHAIN_PORTABLE, CHAIN_AVX2, CHAIN_AVX512, CHAIN_NEON };

/* The scalar fields of ChainParameters, which has checked their ranges. */
typedef struct {
    int32_t filter_shift, delay_frames, detector, sign;
    int32_t confirm_frames, dead_frames, shadow_decay;
    int32_t blanking_frames, settle_frames, epoch_shift, window_shift;
    int32_t alpha_lowest, alpha_quiet, alpha_highest, alpha_clear, alpha_margin;
    int32_t alpha_rise, alpha_fall, fade_shift, heeds_tail;
    int32_t reference, blanking_inputs, field_shift, field_delay_frames, field_step_frames;
} chain_parameters;

int chain_kernel_available(int kernel);

/* NULL when memory runs out. Each filter has 64 taps. A rollback may undo `rollback_frames`. */
chain *chain_create(const chain_parameters *parameters, const int16_t *taps,
                    const int16_t *field_taps, const int16_t *channel_table, int channels,
                    int rollback_frames, int kernel);
void chain_destroy(chain *self);

/* The number of spikes, or -1 when memory runs out. `filtered` and `field` may be NULL.
   `field` gets a row for frame `field_first`, and for each a step later. */
int64_t chain_process(chain *self, const int16_t *frames, int64_t frame_count, int16_t *filtered,
                      int16_t *field, int64_t field_first);
/* Writes the last call's spikes as DETECTION records. */
void chain_copy_spikes(const chain *self, void *records);

void chain_blank(chain *self, int64_t frames);
void chain_thresholds(const chain *self, int16_t *thresholds);
void chain_checkpoint(chain *self);
void chain_rollback(chain *self);

/* The sorter, bit for bit as zyon/dsp/sorter.py. */
typedef struct {
    const void *classifiers;
    const int64_t *firsts;  /* of each channel's classifiers, and then their end */
    const int16_t *history; /* the 7 frames before the block, a row of `channels` each */
    int64_t *held_until;    /* for each unit */
    int64_t first_frame;    /* of the block */
    int32_t channels, patch_shift, hold_frames, budget;
} chain_sorter;

enum { CHAIN_NO_UNIT = -1, CHAIN_UNSORTED = -2 };

/* For each detection, writes its unit or one of those two, and its fit. */
void chain_sort(const chain_sorter *sorter, const int16_t *filtered, int64_t count,
                const int64_t *reported, const int64_t *channels, int32_t *units, int32_t *fits);
