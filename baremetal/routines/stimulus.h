/* One stimulus, in whatever shape its line takes. The routine declares the parameter `line`. */
#pragma once
#include <zyon.h>

ZYON_INT(width_us, 200, 0, 16000000, "us", "Of a pulse, or of each phase; 0 does not stimulate");
ZYON_FLOAT(amplitude, 0, -1e9, 1e9, "", "On an analogue line, in that line's unit");

/* True if it was accepted. What the line could never give ends the run, with the reason. */
static bool stimulate(uint32_t on_line, int32_t delay_us, bool sham) {
    if (!width_us)
        return false;
    const uint32_t kind = zyon_line_of(on_line)->kind;
    if (sham)
        zyon_sham(on_line, delay_us, width_us);
    else if (kind == ZYON_LINE_KIND_BIPHASIC)
        zyon_biphasic(on_line, delay_us, width_us, amplitude);
    else if (kind == ZYON_LINE_KIND_LEVEL)
        zyon_analog_pulse(on_line, delay_us, width_us, amplitude);
    else
        zyon_pulse(on_line, delay_us, width_us);
    switch (zyon_refusal()) {
    case ZYON_OUTCOME_NO_SUCH_LINE:
        zyon_fail("the board has no line %u; describe it under `lines` in its zyon.yaml", on_line);
    case ZYON_OUTCOME_WIDTH:
        zyon_fail("line %u refuses a width_us of %d: its most is %u, in tens if it is analogue",
                  on_line, width_us, zyon_line_of(on_line)->max_width_us);
    case ZYON_OUTCOME_AMPLITUDE:
        zyon_fail("line %u refuses an amplitude of %g: it takes %g to %g", on_line, amplitude,
                  zyon_line_of(on_line)->step, zyon_line_of(on_line)->max_amplitude);
    case ZYON_OUTCOME_CHARGE:
        zyon_fail("%g for %d us is above line %u's max_charge", amplitude, width_us, on_line);
    }
    return !zyon_refusal();
}

/* So many at once are no cells' doing. */
static inline bool is_artefact(const zyon_frame *frame) {
    return frame->spike_count > 8 && frame->spike_count > zyon_channels() / 4;
}
