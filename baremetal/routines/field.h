/* For routines that work on field potentials: which electrodes to read, and reading them. */
#pragma once
#include <zyon.h>

#define FIELD_MOST 256     /* electrodes; all 4096 would take longer than there is */
#define FIELD_TICK_HZ 1500 /* the least rate at which filtered samples are read, if they can be */
#define FIELD_MOST_TICK_HZ 6000

ZYON_ARRAY(uint16_t, channels, FIELD_MOST, "The electrodes to use; with none, it finds its own");
ZYON_RESULT(watched, ""); /* 1 at each channel in use */

typedef struct {
    uint32_t channel;
    float uv;                /* in the latest tick */
    float merit, next_merit; /* for the routine to add up, and to sort by */
} field_electrode;

static field_electrode field[FIELD_MOST];
static uint32_t field_count, tick_frames, reads_per_frame;
static uint32_t field_delay_frames;
static float tick_hz;
static bool in_band; /* it reads the field band, and not the filtered samples */

static inline uint32_t field_ticks_in(float duration_ms) {
    return zyon_frames_in_ms(duration_ms) / tick_frames;
}

/* The named channels, or else the finest even lattice that is few enough. */
static void field_choose(void) {
    for (; field_count < zyon_length(channels); field_count++) {
        field[field_count].channel = channels[field_count];
        if (channels[field_count] >= zyon_channels())
            zyon_fail("channels has %u, but this array's run from 0 to %u", channels[field_count],
                      zyon_channels() - 1);
    }
    for (uint32_t step = 1; field_count == 0 || field_count > FIELD_MOST; step++) {
        if (field_count == 0 && step > 1)
            zyon_fail("every channel that it would read is masked");
        field_count = 0;
        for (uint32_t channel = 0; channel < zyon_channels(); channel++) {
            const zyon_electrode *at = zyon_electrode_of(channel), *first = zyon_electrode_of(0);
            if (!zyon_channel_masked(channel) && abs(at->row - first->row) % step == 0 &&
                abs(at->column - first->column) % step == 0)
                field[field_count++ % FIELD_MOST].channel = channel;
        }
    }
}

/* Takes the filter's samples if they have both frequencies, or else the field band, or fails. */
static void field_start(float low_hz, float high_hz) {
    const float worst_hz = zyon_filter_gain(low_hz) < zyon_filter_gain(high_hz) ? low_hz : high_hz;
    in_band = zyon_filter_gain(worst_hz) < 0.5f;
    if (in_band && !zyon_field_step_frames())
        zyon_fail("it needs field potentials, but the filter passes only %.0f%% at %g Hz; put "
                  "`field: true` in the configuration", 100 * zyon_filter_gain(worst_hz), worst_hz);
    if (in_band && zyon_field_high_hz() < high_hz)
        zyon_fail("it needs field potentials up to %g Hz, but their band ends at %.0f Hz; raise "
                  "field.high_hz", high_hz, zyon_field_high_hz());
    tick_frames = in_band ? zyon_field_step_frames() : fmax(zyon_rate_hz() / FIELD_TICK_HZ, 1);
    field_delay_frames = in_band ? zyon_field_delay_frames() : zyon_delay_frames();
    tick_hz = zyon_rate_hz() / tick_frames;
    reads_per_frame = (FIELD_MOST + tick_frames - 1) / tick_frames;
    if (high_hz >= tick_hz / 2)
        zyon_fail("it needs field potentials up to %g Hz, but can read only %g samples a second",
                  high_hz, tick_hz);
    field_choose();
}

/* The first frame from this one on in which a tick may begin. */
static uint64_t field_tick_from(uint64_t frame) {
    const uint64_t rows_frames = frame + tick_frames - field_delay_frames % tick_frames;
    return in_band ? frame + (tick_frames - rows_frames % tick_frames) % tick_frames : frame;
}

/* Of the tick that began `frames_ago`. */
static inline float field_uv(uint32_t channel, uint32_t frames_ago) {
    if (!in_band)
        return zyon_sample_uv(channel, frames_ago);
    return zyon_field_uv(channel, frames_ago < tick_frames ? 0 : frames_ago / tick_frames);
}

/* Spreads a tick's work over its frames. `phase` counts them from 0, and all samples are those of
 * the first. Calls `take` with each electrode's number. True in the frame that does the last. */
static inline bool field_read(uint32_t phase, void (*take)(uint32_t)) {
    const uint32_t first = phase * reads_per_frame, end = first + reads_per_frame;
    for (uint32_t n = first; n < end && n < field_count; n++) {
        field[n].uv = field_uv(field[n].channel, phase);
        take(n);
    }
    return first < field_count && field_count <= end;
}

static int field_by_merit(const void *one, const void *other) {
    const field_electrode *a = one, *b = other;
    return a->merit != b->merit ? (a->merit < b->merit ? 1 : -1) : a->channel - b->channel;
}

/* Puts the best first, from this one on. It takes several frames, so it is for the background. */
static inline void field_sort(uint32_t first) {
    qsort(field + first, field_count - first, sizeof *field, field_by_merit);
}

/* Tells the host of one more electrode in use. False once there is none left to tell of. */
static bool field_report_one(void) {
    static uint32_t told;
    if (told >= field_count)
        return false;
    zyon_report_at(watched, field[told++].channel, 1);
    return true;
}
