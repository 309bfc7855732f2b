/* The interface between Zyon and a routine. The shortest useful one:
 *
 *     #include <zyon.h>
 *
 *     void zyon_on_frame(const zyon_frame *frame) {
 *         if (frame->spike_count > 20)
 *             zyon_pulse(0, 0, 100);
 *     }
 *
 * A routine may also use assert(), snprintf(), qsort(), and standard C's math.h and string.h. There
 * is no malloc() and no printf(): use static arrays, and zyon_log().
 */
#pragma once

#include <assert.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <zyon_types.h>  /* zyon_spike, zyon_electrode, zyon_unit, ZYON_MAX_CHANNELS, ... */
#include <zyon_tables.h> /* what the macros below are made of */

#ifndef M_PI
#define M_PI 3.14159265358979323846
#define M_E 2.71828182845904523536
#define M_SQRT2 1.41421356237309504880
#endif

/* ---- Callbacks: define the first, and the others if you need them ---- */

typedef struct {
    uint64_t index;           /* frames since the run began; it jumps over any that were lost */
    uint32_t triggers;        /* a bit for each trigger input that rose in this frame */
    uint32_t spike_count;     /* spikes that the detector reported in this frame */
    const zyon_spike *spikes; /* each has channel and amplitude; copy any that you keep */
    bool blind;               /* the detector is settling or blanked: no spikes is not silence */
    bool overloaded;          /* too many spikes to sort, as in an artefact: it has no units */
    uint16_t unit_spike_count;
    uint32_t phase_; /* These two are the runtime's, and keep their places for older routines. */
    bool background_busy_;
    const zyon_unit_spike *unit_spikes; /* each has unit and fit_percent; see "Units" */
} zyon_frame;

void zyon_on_frame(const zyon_frame *frame); /* late unless it returns in 55 us, at 18 kHz */
void zyon_on_start(void);                    /* before the first frame; it has 2 s */
void zyon_on_stop(void);                     /* after the last, unless there was a fault */

void zyon_finish(void); /* ends the run with no fault, after this callback and its last pulse */

/* Ends the run at once as a fault. As printf, for a reason of up to 240 bytes. */
_Noreturn void zyon_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* ---- Time ---- */

double zyon_rate_hz(void);
uint32_t zyon_frames_in_ms(float duration_ms);
uint32_t zyon_settle_frames(void); /* until this frame the detector only learns the noise */

/* ---- The array ---- */

uint32_t zyon_channels(void);
uint32_t zyon_rows(void);
uint32_t zyon_columns(void);
float zyon_pitch_um(void);
float zyon_distance_um(uint32_t channel, uint32_t other);

/* Its row and column, and the channels around it: neighbours[0] to [neighbour_count - 1]. */
const zyon_electrode *zyon_electrode_of(uint32_t channel);

bool zyon_channel_masked(uint32_t channel);
bool zyon_channel_dead(uint32_t channel); /* flat, or at a rail, for the last 256 frames */

/* Those that can report a spike: not masked, and unless the detector is `static`, not dead. On a
 * large array it takes many frames, so call it in the background. */
uint32_t zyon_live_channels(void);

/* ---- Spikes and filtered samples ---- */

float zyon_spike_uv(const zyon_spike *spike);

/* The frame of the spike's peak at the electrode, a few before the one that reports it. */
uint64_t zyon_spike_frame(const zyon_frame *frame, const zyon_spike *spike);

/* 0 frames ago is this frame. Before the run, and in a dropped frame, a sample is 0. */
float zyon_sample_uv(uint32_t channel, uint32_t frames_ago);
uint32_t zyon_history_frames(void); /* frames_ago must be less than this */
uint32_t zyon_delay_frames(void);   /* by which the filter delays the samples */
float zyon_filter_gain(float frequency_hz); /* 1 where the filter passes all, and 0 for nothing */

/* Fills uv[0] to uv[count - 1], with the peak in uv[before]. False if some of those frames have
 * yet to come, or are gone: for a spike's tail, keep the spike and ask again in a later frame. */
bool zyon_waveform(const zyon_spike *spike, uint32_t before, uint32_t count, float *uv);

/* ---- Units: cells, if the run was given `--units` ----
 * A cell's spike appears on several electrodes, and once in the frame's unit_spikes. */

uint32_t zyon_units(void);                    /* how many, numbered from 0; 0 if none were given */
const zyon_unit *zyon_unit_of(uint32_t unit); /* its x_um, y_um, rate_hz, and home channel */
uint64_t zyon_unit_spike_frame(const zyon_frame *frame, const zyon_unit_spike *spike);

/* ---- A miniscope's cells, if the run was given `--units` ----
 * Each cell is a channel, and each of its events is one of the frame's spikes. A picture that is
 * too dark or has moved too far gives no frame. */

uint32_t zyon_cells(void);                    /* how many, numbered from 0; 0 on an array */
const zyon_cell *zyon_cell_of(uint32_t cell); /* its row_px, column_px, cluster, ... */
float zyon_dff(uint32_t cell, uint32_t frames_ago); /* 0.05 is 5%; as zyon_field_uv looks back */
/* Its rise has just passed its threshold. That is two frames or more before its event is known. */
bool zyon_cell_rises(uint32_t cell);

/* ---- Field potentials, if the configuration has `field` ----
 * A row, with every channel, comes once in so many frames. */

uint32_t zyon_field_step_frames(void);  /* how many; 0 if there is no field band */
uint32_t zyon_field_delay_frames(void); /* by which its filter delays a row */
float zyon_field_high_hz(void);         /* the band is from 0 to this */
bool zyon_field_is_new(void);           /* this frame brought a row */

/* 0 rows ago is the newest. Before the first, and for a dropped frame, a sample is 0. */
float zyon_field_uv(uint32_t channel, uint32_t rows_ago);
uint32_t zyon_field_history_rows(void); /* rows_ago must be less than this */

/* ---- Pulses, on TTL lines 0 to 15 ----
 * One past the board's limits, for a line that still has one waiting, or from zyon_on_start or
 * zyon_on_stop, is refused and logged. */

void zyon_pulse(uint32_t line, int32_t delay_us, uint32_t width_us);

/* `count` pulses, exactly period_us from one rising edge to the next. All or none are refused. */
void zyon_train(uint32_t line, int32_t delay_us, uint32_t width_us, int32_t period_us,
                int32_t count);

void zyon_cancel(uint32_t line); /* drops a delayed pulse, or the rest of a train */

/* 0 if the latest request on any line was accepted. Or else why not: ZYON_OUTCOME_WIDTH, _INTERVAL,
 * _DUTY, _BUSY, _STOPPED, _AMPLITUDE, _CHARGE, _BALANCE, _SHAPE, _COUNT, _DELAY, _NO_SUCH_LINE. */
uint32_t zyon_refusal(void);
bool zyon_stimulation_stopped(void); /* by a person: a controller must not wind up meanwhile */

/* The delay that puts a pulse in that very frame; below 0, and so refused, if it is too late. */
int32_t zyon_us_until(uint64_t frame);

/* Judged, timed, blanked and logged as that line's pulse would be, but nothing comes out. */
void zyon_sham(uint32_t line, int32_t delay_us, uint32_t width_us);
void zyon_blank(void); /* blanks the detector at once, for detector.blanking_ms */

uint32_t zyon_line_named(const char *name); /* as under `lines`; it fails if there is none */
/* Its kind (ZYON_LINE_KIND_TTL, _LEVEL, _BIPHASIC, _NONE), is_light, max_amplitude, ... */
const zyon_line *zyon_line_of(uint32_t line);

/* ---- Analogue outputs: lines 16 to 19, if the configuration has them ----
 * An amplitude is in the line's own unit, and a width is a multiple of 10 us. */

/* On a `biphasic` line: a phase at `amplitude`, 10 us at 0, and the same phase of opposite sign. */
void zyon_biphasic(uint32_t line, int32_t delay_us, uint32_t phase_us, float amplitude);
void zyon_biphasic_train(uint32_t line, int32_t delay_us, uint32_t phase_us, float amplitude,
                         int32_t period_us, int32_t count);

/* On a `level` line. It holds its level until the next, and goes back to it after a pulse. */
void zyon_level(uint32_t line, float amplitude);
void zyon_ramp(uint32_t line, float amplitude, uint32_t duration_us); /* from where it is now */
void zyon_analog_pulse(uint32_t line, int32_t delay_us, uint32_t width_us, float amplitude);
void zyon_analog_train(uint32_t line, int32_t delay_us, uint32_t width_us, float amplitude,
                       int32_t period_us, int32_t count);

/* ---- The projector: ZYON_IMAGE_WIDTH by ZYON_IMAGE_HEIGHT pixels of 0xRRGGBB ----
 * A run starts black. What is shown changes at the next refresh, 60 times a second. */

#define ZYON_BLACK 0x000000u
#define ZYON_GREY 0x808080u
#define ZYON_WHITE 0xffffffu

void zyon_fill(uint32_t rgb);   /* shows one colour */
void zyon_flip(uint32_t image); /* shows a stored image, once all that was drawn is in it */
uint32_t zyon_images(void);     /* how many are stored; each is black, or as the host sent it */

/* Draw into an image that is not on show. These wait while 16 rectangles are queued, and each row
 * of a disc or a bar is one: draw those in zyon_on_start, or in the background. */
void zyon_clear(uint32_t image, uint32_t rgb);
void zyon_draw_rectangle(uint32_t image, int left, int top, int width, int height, uint32_t rgb);
void zyon_draw_disc(uint32_t image, float x, float y, float radius, uint32_t rgb);
/* Around (x, y). At 0 degrees its length lies along x, and at 90 along y. */
void zyon_draw_bar(uint32_t image, float x, float y, float length, float width, float degrees,
                   uint32_t rgb);
uint32_t *zyon_pixels(uint32_t image); /* row after row, for you to paint */

/* ---- The same in micrometres and in light, by the configuration's `calibration` ----
 * Places are from the centre of row 0, column 0, as a unit's are. Light goes from 0 to 1, and twice
 * the number is twice the light. A spot is round on the array, whatever it is in the image. */

typedef struct {
    float x, y;
} zyon_point;

void zyon_draw_spot(uint32_t image, float x_um, float y_um, float radius_um, float light);
void zyon_draw_spot_on_unit(uint32_t image, uint32_t unit, float radius_um, float light);
void zyon_draw_box(uint32_t image, float x_um, float y_um, float length_um, float width_um,
                   float degrees, float light); /* as zyon_draw_bar */
uint32_t zyon_grey(float light);                /* for any call that takes a colour */
zyon_point zyon_pixel_at(float x_um, float y_um);
float zyon_light_delay_ms(void); /* from a refresh to its light */
float zyon_refresh_hz(void);

/* ---- The movie or checkerboard that the host sent ----
 * The overlay steps through it by itself, and shows its background at the end. A fill or a flip
 * ends it sooner. */

/* From the next refresh. While it is playing, in place of its next frame: that is a branch. */
void zyon_play(uint32_t first, uint32_t count);
uint32_t zyon_movie_frames(void); /* how many it has; 0 if there is none */
int32_t zyon_movie_frame(void);   /* the one on show, or -1 */
bool zyon_playing(void);          /* from zyon_play until the end */

/* ---- From the host ----
 * At file level, each declares a constant that the host sets, before or during a run. Whatever it
 * sets together changes together, between two frames.
 *
 *     ZYON_INT(threshold, 20, 1, 4096, "spikes", "Spikes in one frame that fire a pulse");
 *     ZYON_ARRAY(float, weights, 4096, "One for each channel");
 */
#define ZYON_INT(name, initial, lowest, highest, unit, help) \
    ZYON_PARAMETER_(int32_t, name, initial, lowest, highest, unit, help)
#define ZYON_FLOAT(name, initial, lowest, highest, unit, help) \
    ZYON_PARAMETER_(float, name, initial, lowest, highest, unit, help)
/* Of float, double, or integers of 8 to 32 bits. Beyond what the host sent, it holds zeros. */
#define ZYON_ARRAY(type, name, capacity, help) ZYON_ARRAY_(type, name, capacity, help)
#define zyon_length(name) (zyon_length_##name + 0)

/* Takes the next message from Board.send: values[0] to [count - 1]. False if none is waiting. */
bool zyon_receive(zyon_message *message);

/* ---- To the host, stamped with the frame ----
 *
 *     ZYON_RESULT(rate_hz, "Hz");      at file level
 *     zyon_report(rate_hz, 12.5);      in a callback
 */
#define ZYON_RESULT(name, unit) ZYON_RESULT_(name, unit)
#define zyon_report(name, value) zyon_report_(&zyon_result_##name, 0, value)
/* The same with an index of the routine's choice, such as a channel. */
#define zyon_report_at(name, index, value) zyon_report_(&zyon_result_##name, index, value)

/* As printf, for one line of up to 120 bytes. It takes about a tenth of a frame. */
void zyon_log(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* ---- Slow work ----
 * The task runs in the time that is left over in each frame, and is put aside for the next. Leave
 * its variables alone until it is no longer busy. False, and nothing starts, if one is busy. */

bool zyon_background(void (*task)(void));
bool zyon_background_busy(void);

/* So that a task can be a whole protocol, written from top to bottom. It stays busy meanwhile. */
void zyon_sleep_until(uint64_t frame); /* until that frame, or a later one, has been handled */
uint64_t zyon_latest_frame(void);      /* the newest that has, even if it was dropped */

/* ---- Random numbers: the same for the same seed of the run ---- */

uint32_t zyon_random(void);
uint32_t zyon_random_below(uint32_t limit);
float zyon_random_uniform(void); /* from 0, and below 1 */
float zyon_random_normal(void);  /* mean 0, standard deviation 1 */
void zyon_random_restart(uint32_t key); /* the same key gives the same numbers again */
