/* Asks the overlay for stimuli, the routine's and the host's alike. */
#include "cortex_a9.h"
#include "runtime.h"

#define BEGIN_US 3           /* By then, what was asked for with no delay has begun. */
#define STOP_FOR_SWAP 2
#define LAST_PULSE_US 100000 /* zyon_finish() waits this long at most for a pulse to end. */

static uint32_t widest_us, lines_with_levels, level_ticks;
static bool asked;

static void wait_since(uint32_t start_ticks, uint32_t duration_us) {
    const uint32_t ticks = duration_us * 1000 / zyon_setup_.tick_ns;
    while (now_ticks() - start_ticks < ticks) {
    }
}

uint32_t zyon_answer_(void) {
    /* The overlay finishes a write only once it has judged it. */
    __asm__ volatile("dsb; isb" ::: "memory");
    return REGISTER(ANSWER);
}

uint32_t zyon_stimulate_(const zyon_request *request) {
    const bool is_level = request->kind == ZYON_STIMULUS_KIND_LEVEL;
    REGISTER(PULSE_DELAY_US) = request->delay_us;
    REGISTER(PULSE_WIDTH_US) = request->width_us;
    /* In the fewest writes, and in those that a board of the first release knows. */
    if (request->kind == ZYON_STIMULUS_KIND_PULSE && request->count == 1) {
        COMMAND(PULSE_LINE, request->line);
    } else {
        REGISTER(TRAIN_PERIOD_US) = request->period_us;
        REGISTER(TRAIN_COUNT) = request->count;
        if (request->kind == ZYON_STIMULUS_KIND_PULSE) {
            COMMAND(TRAIN_LINE, request->line);
        } else {
            REGISTER(STIMULUS_KIND) = request->kind;
            REGISTER(STIMULUS_AMPLITUDE) = request->amplitude;
            /* So that a level and then a ramp do not find the line busy. */
            if (lines_with_levels)
                wait_since(level_ticks, BEGIN_US - 1);
            COMMAND(STIMULUS_LINE, request->line);
        }
    }
    const uint32_t outcome = zyon_answer_();
    asked = true;
    if (is_level && !outcome)
        lines_with_levels |= 1u << request->line, level_ticks = now_ticks();
    else if (!outcome && request->width_us > widest_us)
        widest_us = request->width_us;
    return outcome;
}

int32_t zyon_us_until_(uint64_t frame) {
    COMMAND(ASK_TIME, 1);
    const uint32_t time = zyon_answer_(), in_hand = (uint32_t)NOW->frame.index;
    const uint32_t since_in_hand = (time - (in_hand << ZYON_TIME_US_BITS)) >> ZYON_TIME_US_BITS;
    const int64_t frames = (int64_t)(frame - NOW->frame.index) - since_in_hand;
    const int32_t fewer = frames > INT32_MAX ? INT32_MAX : frames < -INT32_MAX ? -INT32_MAX : frames;
    const double frame_us = 1e6 / zyon_setup_.rate_hz;
    const double start_us = fewer * frame_us - (time & ((1u << ZYON_TIME_US_BITS) - 1));
    if (start_us + frame_us < 2 * BEGIN_US)
        return start_us > -INT32_MAX ? start_us - 1 : -INT32_MAX;
    /* A little way in, so that neither the request's own time nor a clock's error misses it. */
    const double aim_us = start_us + frame_us / 3;
    return aim_us <= 0 ? 0 : aim_us < INT32_MAX ? aim_us : INT32_MAX;
}

void zyon_rest_lines_(bool waits) {
    if (!asked)
        return;
    wait_since(now_ticks(), BEGIN_US);
    COMMAND(CANCEL, (1u << ZYON_ALL_LINES) - 1);
    for (uint32_t line = ZYON_LINES; line < ZYON_ALL_LINES; line++)
        /* The end of a run does this by itself. */
        if (lines_with_levels >> line & 1 && MAILBOX->stop == STOP_FOR_SWAP)
            zyon_stimulate_(
                &(zyon_request){.line = line, .kind = ZYON_STIMULUS_KIND_LEVEL, .count = 1});
    if (waits)
        wait_since(now_ticks(), BEGIN_US + (widest_us < LAST_PULSE_US ? widest_us : LAST_PULSE_US));
}
