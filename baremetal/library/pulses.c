/* The TTL lines. The runtime and the overlay judge every request, so none is checked here. */
#include "call.h"

void zyon_pulse(uint32_t line, int32_t delay_us, uint32_t width_us) {
    CALL(PULSE, line, delay_us, width_us);
}

void zyon_train(uint32_t line, int32_t delay_us, uint32_t width_us, int32_t period_us,
                int32_t count) {
    CALL(TRAIN, line, delay_us, width_us, period_us, count);
}

void zyon_cancel(uint32_t line) {
    if (line < ZYON_LINES)
        CALL(CANCEL, 1u << line);
}

void zyon_blank(void) {
    if (!zyon_setup_.can_blank)
        zyon_fail("this board's release cannot blank without a pulse; update it");
    CALL(BLANK, 0);
}
