/* Stimulates a set time after the spikes of one unit or electrode, with shams in between. */
#include "stimulus.h"

ZYON_INT(line, 0, 0, ZYON_ALL_LINES - 1, "", "The line to pulse");
ZYON_INT(unit, -1, -1, ZYON_MAX_UNITS - 1, "", "The unit that triggers; -1 for an electrode");
ZYON_INT(channel, -1, -1, ZYON_MAX_CHANNELS - 1, "", "Or the electrode; -1 finds a clear one");
ZYON_FLOAT(delay_ms, 5, 0, 10000, "ms", "From the spike's peak to the stimulus");
ZYON_FLOAT(sham_percent, 50, 0, 100, "%", "Of the trials, spread evenly but in a random order");
ZYON_FLOAT(rest_ms, 200, 60, 600000, "ms", "After a stimulus, in which spikes trigger nothing");
ZYON_ARRAY(double, yoked, 50000, "Frames to stimulate in whatever the spikes; below 0, a sham");
ZYON_FLOAT(yoked_hz, 0, 0, 1e6, "Hz", "The frame rate that those were at, to be checked; or 0");

ZYON_RESULT(trial, "");          /* the frame aimed at, at 1 for a sham and 0 for a stimulus */
ZYON_RESULT(trigger, "");        /* the frame of the spike, at its unit or electrode */
ZYON_RESULT(response, "spikes"); /* of the whole array, at each millisecond after a trial */

#define LEAD_FRAMES 3
#define RESPONSE_MS 50
#define CLEAR_UV 80 /* The first electrode to give so many spikes this large is the clear one. */
#define CLEAR_SPIKES 5
#define MOST_READ 1024

static uint64_t due, given, rested; /* `due` is 0 while no trial waits */
static uint32_t replayed, response_ms = RESPONSE_MS, response_spikes;
static int32_t found = -1;
static bool sham;

/* In each ten trials, as near to the share as can be. */
static bool next_is_sham(void) {
    static float owed;
    static uint32_t left;
    if (!left)
        left = 10, owed += sham_percent / 10;
    const bool chosen = zyon_random_uniform() * left-- < owed;
    owed -= chosen;
    return chosen;
}

static void triggered(const zyon_frame *frame, uint32_t by, uint64_t spike_frame) {
    due = spike_frame + zyon_frames_in_ms(delay_ms), sham = next_is_sham();
    if (due < frame->index + LEAD_FRAMES)
        zyon_fail("a spike takes time to be found: delay_ms must be %.2f or more",
                  ceil((frame->index + LEAD_FRAMES - spike_frame) * 1e5 / zyon_rate_hz()) / 100);
    zyon_report_at(trigger, by, spike_frame);
}

static void listen(const zyon_frame *frame) {
    static uint8_t clear_spikes[ZYON_MAX_CHANNELS];
    for (uint32_t n = 0; n < frame->unit_spike_count; n++)
        if (frame->unit_spikes[n].unit == unit)
            return triggered(frame, unit, zyon_unit_spike_frame(frame, &frame->unit_spikes[n]));
    for (uint32_t n = 0; unit < 0 && n < frame->spike_count && n < MOST_READ; n++) {
        const zyon_spike *spike = &frame->spikes[n];
        if (spike->channel == (channel < 0 ? found : channel))
            return triggered(frame, spike->channel, zyon_spike_frame(frame, spike));
        if (channel < 0 && found < 0 && n < 64 && fabsf(zyon_spike_uv(spike)) > CLEAR_UV &&
            ++clear_spikes[spike->channel] == CLEAR_SPIKES)
            found = spike->channel;
    }
}

void zyon_on_start(void) {
    if (unit >= (int32_t)zyon_units())
        zyon_fail("unit is %d, but the run has %u units; give it --units", unit, zyon_units());
    if (channel >= (int32_t)zyon_channels() || (channel >= 0 && zyon_channel_masked(channel)))
        zyon_fail("channel %d is masked, or is not on this array", channel);
    if (yoked_hz && fabs(yoked_hz / zyon_rate_hz() - 1) > 1e-6)
        zyon_fail("the yoked run was at %g Hz, and this is at %g", yoked_hz, zyon_rate_hz());
    for (uint32_t n = 0; n < zyon_length(yoked); n++)
        if (!(fabs(yoked[n]) > (n ? fabs(yoked[n - 1]) : LEAD_FRAMES) && fabs(yoked[n]) < 1e15))
            zyon_fail("yoked[%u] is %g; the frames must be in order", n, yoked[n]);
}

void zyon_on_frame(const zyon_frame *frame) {
    if (response_ms < RESPONSE_MS && frame->index >= given) {
        response_spikes += frame->spike_count;
        if (frame->index + 1 >= given + zyon_frames_in_ms(response_ms + 1))
            zyon_report_at(response, response_ms++, response_spikes), response_spikes = 0;
    }
    if (!due && replayed < zyon_length(yoked))
        due = fabs(yoked[replayed]), sham = yoked[replayed++] < 0;
    else if (!due && !zyon_length(yoked) && frame->index >= rested && !is_artefact(frame))
        listen(frame);
    /* Only now, so that a long delay is counted in frames, and not by the overlay's clock. */
    if (due && frame->index + LEAD_FRAMES >= due) {
        zyon_report_at(trial, sham, due);
        if (stimulate(line, zyon_us_until(due), sham))
            given = due, response_ms = response_spikes = 0;
        rested = due + zyon_frames_in_ms(rest_ms), due = 0;
    }
}
