/* Generated from the release's zyon.h. */
#include <zyon.h>

#define HAS_TYPE(thing, ...) \
    _Static_assert(__builtin_types_compatible_p(__typeof__(thing), __VA_ARGS__), #thing)
#define HAS_VALUE(name, value) _Static_assert(name == value, #name)

#ifndef M_PI
#error "M_PI is gone"
#endif
#ifndef M_E
#error "M_E is gone"
#endif
#ifndef M_SQRT2
#error "M_SQRT2 is gone"
#endif
HAS_VALUE(ZYON_BLACK, 0x000000u);
HAS_VALUE(ZYON_GREY, 0x808080u);
HAS_VALUE(ZYON_WHITE, 0xffffffu);
#ifndef ZYON_INT
#error "ZYON_INT is gone"
#endif
#ifndef ZYON_FLOAT
#error "ZYON_FLOAT is gone"
#endif
#ifndef ZYON_ARRAY
#error "ZYON_ARRAY is gone"
#endif
#ifndef zyon_length
#error "zyon_length is gone"
#endif
#ifndef ZYON_RESULT
#error "ZYON_RESULT is gone"
#endif
#ifndef zyon_report
#error "zyon_report is gone"
#endif
#ifndef zyon_report_at
#error "zyon_report_at is gone"
#endif
HAS_VALUE(ZYON_MAX_CHANNELS, 8192);
HAS_VALUE(ZYON_LINES, 16);
HAS_VALUE(ZYON_IMAGE_WIDTH, 608);
HAS_VALUE(ZYON_IMAGE_HEIGHT, 684);
HAS_TYPE(((zyon_frame *)0)->index, uint64_t);
HAS_TYPE(((zyon_frame *)0)->triggers, uint32_t);
HAS_TYPE(((zyon_frame *)0)->spike_count, uint32_t);
HAS_TYPE(((zyon_frame *)0)->spikes, const zyon_spike *);
HAS_TYPE(((zyon_spike *)0)->frame_low, uint32_t);
HAS_TYPE(((zyon_spike *)0)->channel, uint16_t);
HAS_TYPE(((zyon_spike *)0)->amplitude, int16_t);
HAS_TYPE(((zyon_electrode *)0)->row, uint16_t);
HAS_TYPE(((zyon_electrode *)0)->column, uint16_t);
HAS_TYPE(((zyon_electrode *)0)->neighbour_count, uint32_t);
HAS_TYPE(((zyon_electrode *)0)->neighbours, uint16_t[8]);
HAS_TYPE(zyon_on_frame, void(const zyon_frame *frame));
HAS_TYPE(zyon_on_start, void(void));
HAS_TYPE(zyon_on_stop, void(void));
HAS_TYPE(zyon_finish, void(void));
HAS_TYPE(zyon_fail, void(const char *format, ...));
HAS_TYPE(zyon_rate_hz, double(void));
HAS_TYPE(zyon_frames_in_ms, uint32_t(float duration_ms));
HAS_TYPE(zyon_settle_frames, uint32_t(void));
HAS_TYPE(zyon_channels, uint32_t(void));
HAS_TYPE(zyon_rows, uint32_t(void));
HAS_TYPE(zyon_columns, uint32_t(void));
HAS_TYPE(zyon_pitch_um, float(void));
HAS_TYPE(zyon_distance_um, float(uint32_t channel, uint32_t other));
HAS_TYPE(zyon_electrode_of, const zyon_electrode *(uint32_t channel));
HAS_TYPE(zyon_spike_uv, float(const zyon_spike *spike));
HAS_TYPE(zyon_spike_frame, uint64_t(const zyon_frame *frame, const zyon_spike *spike));
HAS_TYPE(zyon_sample_uv, float(uint32_t channel, uint32_t frames_ago));
HAS_TYPE(zyon_history_frames, uint32_t(void));
HAS_TYPE(zyon_delay_frames, uint32_t(void));
HAS_TYPE(zyon_filter_gain, float(float frequency_hz));
HAS_TYPE(zyon_waveform, bool(const zyon_spike *spike, uint32_t before, uint32_t count, float *uv));
HAS_TYPE(zyon_pulse, void(uint32_t line, int32_t delay_us, uint32_t width_us));
HAS_TYPE(zyon_train, void(uint32_t line, int32_t delay_us, uint32_t width_us, int32_t period_us, int32_t count));
HAS_TYPE(zyon_cancel, void(uint32_t line));
HAS_TYPE(zyon_fill, void(uint32_t rgb));
HAS_TYPE(zyon_flip, void(uint32_t image));
HAS_TYPE(zyon_images, uint32_t(void));
HAS_TYPE(zyon_clear, void(uint32_t image, uint32_t rgb));
HAS_TYPE(zyon_draw_rectangle, void(uint32_t image, int left, int top, int width, int height, uint32_t rgb));
HAS_TYPE(zyon_draw_disc, void(uint32_t image, float x, float y, float radius, uint32_t rgb));
HAS_TYPE(zyon_draw_bar, void(uint32_t image, float x, float y, float length, float width, float degrees, uint32_t rgb));
HAS_TYPE(zyon_pixels, uint32_t *(uint32_t image));
HAS_TYPE(zyon_log, void(const char *format, ...));
HAS_TYPE(zyon_background, bool(void (*task)(void)));
HAS_TYPE(zyon_background_busy, bool(void));
HAS_TYPE(zyon_sleep_until, void(uint64_t frame));
HAS_TYPE(zyon_latest_frame, uint64_t(void));
HAS_TYPE(zyon_random, uint32_t(void));
HAS_TYPE(zyon_random_below, uint32_t(uint32_t limit));
HAS_TYPE(zyon_random_uniform, float(void));
HAS_TYPE(zyon_random_normal, float(void));
HAS_TYPE(zyon_random_restart, void(uint32_t key));

static void *volatile linked;

void zyon_on_start(void) {
    linked = (void *)zyon_finish;
    linked = (void *)zyon_fail;
    linked = (void *)zyon_rate_hz;
    linked = (void *)zyon_frames_in_ms;
    linked = (void *)zyon_settle_frames;
    linked = (void *)zyon_channels;
    linked = (void *)zyon_rows;
    linked = (void *)zyon_columns;
    linked = (void *)zyon_pitch_um;
    linked = (void *)zyon_distance_um;
    linked = (void *)zyon_electrode_of;
    linked = (void *)zyon_spike_uv;
    linked = (void *)zyon_spike_frame;
    linked = (void *)zyon_sample_uv;
    linked = (void *)zyon_history_frames;
    linked = (void *)zyon_delay_frames;
    linked = (void *)zyon_filter_gain;
    linked = (void *)zyon_waveform;
    linked = (void *)zyon_pulse;
    linked = (void *)zyon_train;
    linked = (void *)zyon_cancel;
    linked = (void *)zyon_fill;
    linked = (void *)zyon_flip;
    linked = (void *)zyon_images;
    linked = (void *)zyon_clear;
    linked = (void *)zyon_draw_rectangle;
    linked = (void *)zyon_draw_disc;
    linked = (void *)zyon_draw_bar;
    linked = (void *)zyon_pixels;
    linked = (void *)zyon_log;
    linked = (void *)zyon_background;
    linked = (void *)zyon_background_busy;
    linked = (void *)zyon_sleep_until;
    linked = (void *)zyon_latest_frame;
    linked = (void *)zyon_random;
    linked = (void *)zyon_random_below;
    linked = (void *)zyon_random_uniform;
    linked = (void *)zyon_random_normal;
    linked = (void *)zyon_random_restart;
}

void zyon_on_frame(const zyon_frame *frame) {}
