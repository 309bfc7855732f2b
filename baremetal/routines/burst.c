/* Stimulates as a network burst begins: when enough electrodes have fired within a short time. */
#include "stimulus.h"

ZYON_INT(line, 0, 0, ZYON_ALL_LINES - 1, "", "The line to pulse");
ZYON_FLOAT(share_percent, 10, 0.1, 100, "%", "Of the live electrodes, which must have fired");
ZYON_INT(window_ms, 20, 5, 100, "ms", "Within this time");
ZYON_FLOAT(quiet_ms, 600, 10, 60000, "ms", "How long it must be calm before the next burst");

ZYON_RESULT(onset, "%");    /* the share that set it off */
ZYON_RESULT(activity, "%"); /* the highest share in each 100 ms */

#define BINS 128       /* of a millisecond each */
#define LEAST_BINS 4   /* A burst builds up over time, and an artefact is over at once. */
#define LEAST_FIRING 4 /* on an array so small that the share would be fewer */
#define MOST_READ 256  /* of a frame's spikes */

/* Each electrode counts in the bin of its latest spike. */
static uint32_t bin_of[ZYON_MAX_CHANNELS], counts[BINS], bin = BINS;
static uint64_t bin_ends, seen, calm_from, survey_at;
static volatile uint32_t live;
static float highest;

static void survey(void) { live = zyon_live_channels(); }

static void count_spikes(const zyon_frame *frame) {
    for (uint32_t n = 0; n < frame->spike_count && n < MOST_READ; n++) {
        uint32_t *latest = &bin_of[frame->spikes[n].channel];
        if (bin - *latest < BINS)
            counts[*latest % BINS]--;
        counts[(*latest = bin) % BINS]++;
    }
}

void zyon_on_frame(const zyon_frame *frame) {
    if (frame->index >= survey_at && frame->index > 256 && zyon_background(survey))
        survey_at = frame->index + zyon_frames_in_ms(1000);
    for (; frame->index >= bin_ends; bin_ends = (bin - BINS) * zyon_rate_hz() / 1000) {
        counts[++bin % BINS] = 0;
        if (bin % 100 == 0 && live)
            zyon_report(activity, highest), highest = 0;
    }
    /* Only time in which it could see counts as calm. */
    if (frame->blind || !live || is_artefact(frame))
        return;
    seen++;
    if (!frame->spike_count)
        return;
    count_spikes(frame);

    const float enough = fmaxf(share_percent / 100 * live, LEAST_FIRING);
    const uint32_t most_in_bin = ceilf(enough / LEAST_BINS);
    uint32_t firing = 0, lasting = 0;
    for (int ago = 0; ago < window_ms; ago++) {
        const uint32_t count = counts[(bin - ago) % BINS];
        firing += count, lasting += count < most_in_bin ? count : most_in_bin;
    }
    highest = fmaxf(highest, 100.0f * firing / live);

    static bool bursting;
    bursting &= seen < calm_from;
    if (!bursting && lasting >= enough) {
        stimulate(line, 0, false);
        zyon_report(onset, 100.0f * firing / live);
        bursting = true;
    }
    if (bursting && lasting >= enough / 2)
        calm_from = seen + zyon_frames_in_ms(quiet_ms);
}
