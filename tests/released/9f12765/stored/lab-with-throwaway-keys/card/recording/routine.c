/* Uses every macro of zyon.h and most of its functions. All that it does is over by frame 1800, so
 * that it does not matter when the host's changes arrive. */
#include <zyon.h>

ZYON_INT(width_us, 100, 1, 1000, "us", "Of the pulses");
ZYON_FLOAT(gain, 1.5, 0, 10, "", "Of the weights");
ZYON_ARRAY(float, weights, 8, "To add up");
ZYON_RESULT(answers, "");
ZYON_RESULT(peak_uv, "uV");

static void answer(double value) {
    static uint32_t count;
    zyon_report_at(answers, count++, value);
}

static void draw(void) {
    zyon_clear(0, ZYON_GREY);
    zyon_draw_rectangle(0, 10, 20, 30, 40, ZYON_WHITE);
    zyon_draw_disc(0, 100, 100, 3, ZYON_BLACK);
    zyon_draw_bar(0, 200, 200, 8, 2, 0, ZYON_WHITE);
}

static void show_later(void) {
    zyon_sleep_until(zyon_latest_frame() + 1000);
    zyon_flip(0);
}

void zyon_on_start(void) {
    float sum = 0;
    for (uint32_t n = 0; n < zyon_length(weights); n++)
        sum += gain * weights[n];
    answer(sum);
    answer(zyon_rate_hz());
    answer(zyon_frames_in_ms(10));
    answer(zyon_channels());
    answer(zyon_rows() * zyon_columns());
    answer(zyon_distance_um(0, 2) / zyon_pitch_um());
    answer(zyon_electrode_of(9)->neighbour_count);
    answer(zyon_random());
    zyon_random_restart(7);
    answer(zyon_random_below(1000));
    answer(zyon_random_uniform());
    answer(roundf(100 * zyon_random_normal()));
    zyon_log("%u channels", (unsigned)zyon_channels());
    draw();
    zyon_background(show_later);
}

void zyon_on_frame(const zyon_frame *frame) {
    if (frame->index == 100)
        zyon_pulse(0, 0, width_us);
    if (frame->index == 200)
        zyon_pulse(ZYON_LINES, 0, width_us); /* Refused. */
    if (frame->index == 300)
        zyon_train(1, 500, width_us, 5000, 3);
    if (frame->index == 450)
        zyon_cancel(1);
    if (frame->index == 500)
        zyon_fill(0x102030);
    for (uint32_t n = 0; frame->index < 1800 && n < frame->spike_count; n++)
        zyon_report(peak_uv, zyon_spike_uv(&frame->spikes[n]));
}
