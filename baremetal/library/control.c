/* The course of a run: callbacks, time and the background. */
#include "call.h"

__attribute__((weak)) void zyon_on_start(void) {}
__attribute__((weak)) void zyon_on_stop(void) {}

void zyon_finish(void) { CALL(FINISH, 0); }

_Noreturn void zyon_fail_(uint32_t trap, uint32_t value) {
    for (;;)
        CALL(FAULT, trap, value);
}

double zyon_rate_hz(void) { return zyon_setup_.rate_hz; }
uint32_t zyon_settle_frames(void) { return zyon_setup_.settle_frames; }

uint32_t zyon_frames_in_ms(float duration_ms) {
    const double frames = duration_ms * zyon_setup_.rate_hz * 1e-3 + 0.5;
    return frames >= UINT32_MAX ? UINT32_MAX : frames > 0 ? (uint32_t)frames : 0;
}

bool zyon_background(void (*task)(void)) {
    if (!task)
        zyon_fail_(ZYON_TRAP_BAD_JUMP, 0);
    return CALL(BACKGROUND, (uint32_t)task);
}

bool zyon_background_busy(void) { return zyon_now_.frame.background_busy_; }

uint64_t zyon_latest_frame(void) {
    /* A frame may come between the two halves. */
    const volatile uint64_t *index = &zyon_now_.frame.index;
    uint64_t seen;
    do
        seen = *index;
    while (seen != *index);
    return seen + (zyon_now_.frame.phase_ == ZYON_PHASE_START);
}

void zyon_sleep_until(uint64_t frame) {
    if (zyon_now_.frame.phase_ != ZYON_PHASE_BACKGROUND)
        zyon_fail("only a background task may call zyon_sleep_until(); a callback must return");
    if (zyon_latest_frame() < frame)
        CALL(SLEEP, frame, frame >> 32);
}
