/* Flashes white light whenever the array's mean firing rate drops below a threshold.
 * The experiment is that of Seu's thesis, section 6.4. */
#include <zyon.h>

ZYON_FLOAT(threshold_hz, 15, 0, 1000, "Hz", "Mean rate per live channel below which to flash");
ZYON_FLOAT(window_ms, 50, 1, 500, "ms", "The time over which the rate is taken");
ZYON_FLOAT(flash_ms, 1000, 17, 60000, "ms", "How long a flash lasts");
ZYON_FLOAT(rest_ms, 200, 17, 60000, "ms", "The least darkness between two flashes");

ZYON_RESULT(rate_hz, "Hz");       /* once a window */
ZYON_RESULT(flash_rate_hz, "Hz"); /* the rate that set off each flash */

#define SURVEY_EVERY_MS 1000
#define FIRST_SURVEY_FRAME 256 /* by when zyon_channel_dead() can tell */

/* Running totals rather than counts, so that the window may change during a run. They go by the
 * frames in which the detector could see, since the others are not silence. */
#define HISTORY_FRAMES 65536
static uint32_t total_at[HISTORY_FRAMES];
static uint32_t total;

static uint64_t seen, quiet_until, flash_until, report_at, survey_at;
static bool flashing;
static volatile uint32_t surveyed_channels;

static float measured_ms, hz_per_spike;
static uint32_t window, live_channels;

static void survey(void) { surveyed_channels = zyon_live_channels(); }

/* Only when the parameter or the count changes: dividing is too slow for every frame. */
static void measure_window(void) {
    measured_ms = window_ms, live_channels = surveyed_channels;
    window = zyon_frames_in_ms(window_ms);
    window = window < 1 ? 1 : window < HISTORY_FRAMES ? window : HISTORY_FRAMES - 1;
    hz_per_spike = zyon_rate_hz() / ((double)window * live_channels);
}

void zyon_on_start(void) {
    survey_at = FIRST_SURVEY_FRAME;
    survey();
    measure_window();
}

void zyon_on_frame(const zyon_frame *frame) {
    const uint64_t now = frame->index;
    if (now >= survey_at && zyon_background(survey))
        survey_at = now + zyon_frames_in_ms(SURVEY_EVERY_MS);

    if (flashing && now >= flash_until) {
        zyon_fill(ZYON_BLACK);
        flashing = false;
        quiet_until = now + zyon_frames_in_ms(rest_ms);
    }

    if (frame->blind)
        return;
    total += frame->spike_count;
    total_at[++seen % HISTORY_FRAMES] = total;

    if (window_ms != measured_ms || surveyed_channels != live_channels)
        measure_window();
    if (seen <= window || !live_channels)
        return;
    const float rate = (total - total_at[(seen - window) % HISTORY_FRAMES]) * hz_per_spike;

    if (now >= report_at) {
        zyon_report(rate_hz, rate);
        report_at = now + window;
    }
    if (!flashing && now >= quiet_until && rate < threshold_hz) {
        zyon_fill(ZYON_WHITE);
        flashing = true;
        flash_until = now + zyon_frames_in_ms(flash_ms);
        zyon_report(flash_rate_hz, rate);
    }
}
