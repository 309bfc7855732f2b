/* Holds the firing rate of the array, or of chosen units, at a target: by light or by pulses.
 * It can only excite, so the target must be above what the tissue does by itself. */
#include "stimulus.h"

ZYON_FLOAT(target_hz, 5, 0, 1000, "Hz", "For each live electrode, or each chosen unit");
ZYON_INT(line, -1, -1, ZYON_ALL_LINES - 1, "", "A `level` line, or one to pulse; -1 the projector");
ZYON_INT(line_count, 1, 1, ZYON_ALL_LINES, "", "Pulses go round so many lines, from `line` on");
ZYON_FLOAT(most_pulse_hz, 50, 0.1, 1000, "Hz", "At full drive, on all lines together");
ZYON_FLOAT(gain_per_s, 4, 0.01, 100, "/s", "How quickly the drive follows an error");
ZYON_FLOAT(give_up_s, 10, 1, 1e6, "s", "At full drive, with under half the target");
ZYON_ARRAY(uint16_t, units, ZYON_MAX_UNITS, "The units to hold; with none, the whole array");

ZYON_RESULT(rate_hz, "Hz"); /* each 100 ms in which it saw enough */
ZYON_RESULT(wanted_hz, "Hz");
ZYON_RESULT(drive_percent, "%");

#define STEP_MS 20
#define STEPS_A_REPORT 5
#define LEAST_SEEN 0.6f /* of a step, or its rate is no reason to drive harder */
#define FLOOR 0.05f     /* Above this, the drive changes in proportion to itself. */
#define MOST_EXCESS_S 1 /* It makes up for spikes above the target by waiting, up to so long. */

typedef struct {
    uint32_t spikes, seen, overloaded;
    uint64_t frame;
} tally;

static volatile tally total;
static volatile float drive, pulses_a_frame;
static uint32_t shown;
static bool chosen[ZYON_MAX_UNITS];

/* The electrodes or units that could have been heard. */
static uint32_t listening(void) {
    uint32_t count = 0;
    for (uint32_t n = 0; n < zyon_length(units); n++)
        count += !zyon_channel_dead(zyon_unit_of(units[n])->channel);
    return zyon_length(units) ? count : zyon_live_channels();
}

static void apply(float share) {
    const uint32_t grey = 255 * share + 0.5f;
    if (line < 0 && grey != shown)
        zyon_fill(0x010101 * (shown = grey));
    else if (line >= 0 && zyon_line_of(line)->kind != ZYON_LINE_KIND_LEVEL)
        pulses_a_frame = share * most_pulse_hz / zyon_rate_hz();
    else if (line >= 0 && share != drive)
        zyon_level(line, share * zyon_line_of(line)->max_level);
    drive = share;
}

static void control(void) {
    tally first = {0}, last = {0};
    float effort = 0, spikes_sum = 0, listened_sum_s = 0, starved_s = 0;
    for (uint32_t step = 1;; step++) {
        zyon_sleep_until(last.frame + zyon_frames_in_ms(STEP_MS));
        const tally next = {total.spikes, total.seen, total.overloaded, zyon_latest_frame()};
        /* Of the step before the last: by now, an electrode that died in it is known to be dead. */
        const float step_s = (last.frame - first.frame) / zyon_rate_hz();
        const float seen_s = (last.seen - first.seen) / zyon_rate_hz();
        const float spikes = last.spikes - first.spikes, listened_s = listening() * seen_s;
        const bool sees = seen_s > LEAST_SEEN * step_s && last.overloaded == first.overloaded;
        first = last, last = next;

        float error = listened_s && target_hz ? 1 - spikes / listened_s / target_hz : -1;
        error = sees ? error : fminf(error, -0.25f);
        effort += gain_per_s * step_s * error;
        effort = fminf(fmaxf(effort, -gain_per_s * MOST_EXCESS_S), logf(1 + 1 / FLOOR));
        if (zyon_stimulation_stopped())
            effort = drive = pulses_a_frame = shown = 0;
        else
            apply(fminf(fmaxf(FLOOR * (expf(effort) - 1), 0), 1));
        starved_s = drive > 0.99f && error > 0.5f ? starved_s + step_s : fmaxf(starved_s - step_s, 0);
        if (starved_s > give_up_s)
            zyon_fail("at full drive for %g s, the rate stayed under half the target", give_up_s);

        spikes_sum += spikes, listened_sum_s += listened_s;
        if (step % STEPS_A_REPORT == 0) {
            zyon_report(rate_hz, listened_sum_s ? spikes_sum / listened_sum_s : NAN);
            zyon_report(wanted_hz, target_hz);
            zyon_report(drive_percent, 100 * drive);
            spikes_sum = listened_sum_s = 0;
        }
    }
}

void zyon_on_start(void) {
    for (uint32_t n = 0; n < zyon_length(units); n++) {
        if (units[n] >= zyon_units() || chosen[units[n]])
            zyon_fail("units has %u twice, or it is not among the run's %u", units[n], zyon_units());
        chosen[units[n]] = true;
    }
    if (line >= 0 && zyon_line_of(line)->kind == ZYON_LINE_KIND_LEVEL &&
        !zyon_line_of(line)->max_level)
        zyon_fail("line %d may hold no level; give it a max_level under `lines`", line);
    zyon_background(control);
}

void zyon_on_frame(const zyon_frame *frame) {
    static float owed;
    static uint32_t turn;
    if ((owed += pulses_a_frame) >= 1)
        owed -= 1, stimulate(line + turn++ % line_count, 0, false);
    total.overloaded += frame->overloaded && zyon_length(units);
    if (frame->blind || is_artefact(frame))
        return;
    total.seen++;
    if (!zyon_length(units))
        total.spikes += frame->spike_count;
    for (uint32_t n = 0; n < frame->unit_spike_count; n++)
        total.spikes += chosen[frame->unit_spikes[n].unit];
}
