/* Stimulates at one phase of a field oscillation, which it follows with a tuned resonator. */
#include <complex.h>

#include "field.h"
#include "stimulus.h"

ZYON_INT(line, 0, 0, ZYON_ALL_LINES - 1, "", "The line to pulse");
ZYON_FLOAT(phase_deg, 180, -360, 360, "deg", "0 is the peak, 90 the fall, and 180 the trough");
ZYON_FLOAT(low_hz, 5, 0.5, 100, "Hz", "The oscillation is between this");
ZYON_FLOAT(high_hz, 10, 1, 200, "Hz", "and this");
ZYON_FLOAT(least_percent, 62, 0, 100, "%", "Of the power around that band, which it must have");
ZYON_FLOAT(rest_ms, 0, 0, 60000, "ms", "Between stimuli; with 0, one in each cycle");
ZYON_FLOAT(coast_ms, 20, 0, 1000, "ms", "After a stimulus, in which the signal is not believed");

ZYON_RESULT(aimed_hz, "Hz");   /* the frequency, at each stimulus */
ZYON_RESULT(share, "%");       /* of the power, ten times a second */
ZYON_RESULT(potential, "uV"); /* what it follows, at the frames by which that is late */

#define TURN (2 * (float)M_PI)
#define WIDTH 0.33f /* of the resonator; it and the next two are in parts of the band's middle */
#define DRIFT 0.14f /* What is slower is taken away. */
#define TUNING 0.13f
#define MEMORY_CYCLES 8 /* for the power */

static float middle, step; /* in radians a tick */
static float sum_uv, slow_uv, smooth_uv, power, all_power, before;
static float complex wave;
static uint64_t tick_frame, ticks, coast_until, rested;

static void add(uint32_t n) { sum_uv += field[n].uv; }

static float squared(float complex z) { return crealf(z) * crealf(z) + cimagf(z) * cimagf(z); }

static void follow(float uv, bool believed) {
    wave *= cosf(step) + I * sinf(step);
    if (!believed)
        return;
    slow_uv += (ticks ? DRIFT * middle : 1) * (uv - slow_uv);
    const float surprise = uv - slow_uv - crealf(wave), push = 2 * WIDTH * middle * surprise;
    const float size = squared(wave);
    /* A push that turns the wave forward says that it is too slow. */
    step -= TUNING * middle / TURN * push * cimagf(wave) / (size + push * push + 1e-6f);
    step = fminf(fmaxf(step, TURN * low_hz / tick_hz), TURN * high_hz / tick_hz);
    wave += push;
    smooth_uv += fminf(4 * middle, 1) * (surprise - smooth_uv);
    power += middle / TURN / MEMORY_CYCLES * (size / 2 - power);
    all_power += middle / TURN / MEMORY_CYCLES * (size / 2 + smooth_uv * smooth_uv - all_power);
}

static void tick(const zyon_frame *frame, float uv) {
    follow(uv, frame->index >= coast_until);
    if (ticks % (uint32_t)fmaxf(tick_hz / high_hz / 12, 1) == 0)
        zyon_report_at(potential, frame->index - tick_frame + field_delay_frames, uv);
    const float percent = all_power ? 100 * power / all_power : 0;
    if (ticks++ % (uint32_t)(tick_hz / 10) == 0)
        zyon_report(share, percent);

    /* A pulse comes two frames on, and on average half a tick after the phase has passed. */
    const float late_ticks = (frame->index - tick_frame + field_delay_frames + 2.0f) / tick_frames;
    const float angle = atan2f(cimagf(wave), crealf(wave));
    const float phase = angle - atanf(DRIFT * middle / step) + (late_ticks + 0.5f) * step;
    const float past = remainderf(phase - phase_deg * TURN / 360, TURN);
    const bool passes = before < 0 && before > -1 && past >= 0;
    const bool clear = percent >= least_percent && squared(wave) > power / 2;
    before = past;
    if (passes && clear && ticks * middle > MEMORY_CYCLES * TURN && frame->index >= rested) {
        zyon_report(aimed_hz, step * tick_hz / TURN);
        rested = frame->index + zyon_frames_in_ms(fmaxf(rest_ms, 700 / high_hz));
        if (stimulate(line, 0, false))
            coast_until = frame->index + field_delay_frames + zyon_frames_in_ms(coast_ms);
    }
}

void zyon_on_start(void) {
    if (low_hz >= high_hz)
        zyon_fail("low_hz must be below high_hz");
    field_start(low_hz, high_hz);
    step = middle = TURN * sqrtf(low_hz * high_hz) / tick_hz;
    tick_frame = field_tick_from(zyon_latest_frame() + 2 * field_delay_frames);
}

void zyon_on_frame(const zyon_frame *frame) {
    field_report_one();
    if (frame->index < tick_frame)
        return;
    const uint32_t into_tick = frame->index - tick_frame;
    static uint32_t expected;
    if (into_tick != expected++) {
        /* Frames were lost, and with them the phase. */
        tick_frame = field_tick_from(frame->index + 1);
        wave = sum_uv = power = all_power = ticks = expected = 0;
    } else if (field_read(into_tick, add)) {
        tick(frame, sum_uv / field_count);
        tick_frame += tick_frames, sum_uv = expected = 0;
    }
}
