/* The lines. The runtime and the overlay judge every request, so none is checked here. */
#include "call.h"

/* The background's apart, since a frame may come between a request and the question. */
static uint32_t outcomes[2];
#define OUTCOME outcomes[zyon_now_.frame.phase_ == ZYON_PHASE_BACKGROUND]

static const zyon_line *line_table(void) {
    if (!zyon_setup_.line_table)
        zyon_fail("this board's release has only plain pulses and trains; update it");
    return (const zyon_line *)zyon_setup_.line_table;
}

const zyon_line *zyon_line_of(uint32_t line) {
    static const zyon_line none;
    return line < ZYON_ALL_LINES ? &line_table()[line] : &none;
}

uint32_t zyon_line_named(const char *name) {
    for (uint32_t line = 0; line < ZYON_ALL_LINES && *name; line++)
        if (!strcmp(line_table()[line].name, name))
            return line;
    zyon_fail("no line is named \"%s\"; name one under `lines` in the board's configuration", name);
}

/* As Line.code in Python. What is not a number comes out too large, and so is refused. */
static int32_t code_of(uint32_t line, float amplitude) {
    const float codes = fabsf(amplitude) / zyon_line_of(line)->step + 0.01f;
    const int32_t size = codes < 2 * ZYON_MOST_CODE ? (int32_t)codes : 2 * ZYON_MOST_CODE;
    return (amplitude < 0 ? -1 : 1) * (size - (size == ZYON_MOST_CODE + 1));
}

static void stimulate(uint32_t kind, uint32_t line, int32_t delay_us, uint32_t width_us,
                      float amplitude, int32_t period_us, int32_t count) {
    const uint32_t kind_and_amplitude = (uint32_t)code_of(line, amplitude) << 8 | kind;
    line_table();
    OUTCOME = CALL(STIMULUS, line, delay_us, width_us, period_us, count, kind_and_amplitude);
}

void zyon_pulse(uint32_t line, int32_t delay_us, uint32_t width_us) {
    OUTCOME = CALL(PULSE, line, delay_us, width_us);
}

void zyon_train(uint32_t line, int32_t delay_us, uint32_t width_us, int32_t period_us,
                int32_t count) {
    OUTCOME = CALL(TRAIN, line, delay_us, width_us, period_us, count);
}

void zyon_analog_train(uint32_t line, int32_t delay_us, uint32_t width_us, float amplitude,
                       int32_t period_us, int32_t count) {
    stimulate(ZYON_STIMULUS_KIND_ANALOG_PULSE, line, delay_us, width_us, amplitude, period_us, count);
}

void zyon_biphasic_train(uint32_t line, int32_t delay_us, uint32_t phase_us, float amplitude,
                         int32_t period_us, int32_t count) {
    stimulate(ZYON_STIMULUS_KIND_BIPHASIC, line, delay_us, phase_us, amplitude, period_us, count);
}

void zyon_analog_pulse(uint32_t line, int32_t delay_us, uint32_t width_us, float amplitude) {
    zyon_analog_train(line, delay_us, width_us, amplitude, 0, 1);
}

void zyon_biphasic(uint32_t line, int32_t delay_us, uint32_t phase_us, float amplitude) {
    zyon_biphasic_train(line, delay_us, phase_us, amplitude, 0, 1);
}

void zyon_ramp(uint32_t line, float amplitude, uint32_t duration_us) {
    stimulate(ZYON_STIMULUS_KIND_LEVEL, line, 0, duration_us, amplitude, 0, 1);
}

void zyon_level(uint32_t line, float amplitude) { zyon_ramp(line, amplitude, 0); }

void zyon_sham(uint32_t line, int32_t delay_us, uint32_t width_us) {
    stimulate(ZYON_STIMULUS_KIND_SHAM, line, delay_us, width_us, 0, 0, 1);
}

uint32_t zyon_refusal(void) {
    line_table();
    return OUTCOME;
}

bool zyon_stimulation_stopped(void) {
    line_table();
    return CALL(STOPPED, 0);
}

int32_t zyon_us_until(uint64_t frame) {
    line_table();
    return CALL(US_UNTIL, frame, frame >> 32);
}

void zyon_cancel(uint32_t line) {
    if (line < ZYON_ALL_LINES)
        CALL(CANCEL, 1u << line);
}

void zyon_blank(void) {
    if (!zyon_setup_.can_blank)
        zyon_fail("this board's release cannot blank without a pulse; update it");
    CALL(BLANK, 0);
}
