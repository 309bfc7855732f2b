/* All that a routine can do outside its own memory. Interrupts are masked meanwhile, so nothing
 * here may wait: the background must be out of the way before the next frame. */
#include "cortex_a9.h"
#include "runtime.h"

/* As switch.S pushes it. */
struct request {
    uint32_t argument[6], fp, call, lr, pc;
};

void zyon_command_(uint32_t address, uint32_t word) {
    *(volatile uint32_t *)address = word;
    if (!zyon_setup_.relay_page)
        return;
    /* Memory cannot tell Linux that it was written. The wait is no fault of the routine's. */
    hold_time(true);
    order_accesses();
    MAILBOX->relayed = address;
    while (MAILBOX->relayed) {
    }
    hold_time(false);
}

/* The overlay cannot know: in a swap, its run goes on between two routines. */
static bool outside_run(void) {
    return NOW->frame.phase_ == ZYON_PHASE_START || NOW->frame.phase_ == ZYON_PHASE_STOP;
}

static uint32_t at_least_0(int32_t number) { return number < 0 ? 0 : number; }

/* Returns the Outcome. */
static uint32_t stimulate(const uint32_t argument[6], uint32_t kind, int32_t amplitude,
                          int32_t count) {
    const uint32_t line = argument[0] < 0xffff ? argument[0] : 0xffff, width_us = argument[2];
    const bool stopped = outside_run();
    if (stopped || (int32_t)argument[1] < 0) {
        const uint16_t outcome = stopped ? ZYON_OUTCOME_STOPPED : ZYON_OUTCOME_DELAY;
        const uint32_t noted_kind = kind == ZYON_STIMULUS_KIND_PULSE ? 0 : kind;
        zyon_note_(ZYON_NOTE_KIND_PULSE_REFUSED, outcome, noted_kind << 16 | line, width_us);
        return outcome;
    }
    /* The overlay refuses 0 for a period or a count, but would take a negative one as huge. */
    return zyon_stimulate_(&(zyon_request){
        .line = line, .kind = kind, .delay_us = argument[1], .width_us = width_us,
        .period_us = at_least_0(argument[3]), .count = at_least_0(count), .amplitude = amplitude});
}

/* The last argument has the kind in its low byte, and the amplitude above. */
static uint32_t stimulate_any(const uint32_t argument[6]) {
    const uint32_t kind = argument[5] & 0xff;
    if (kind < ZYON_STIMULUS_KIND_SHAM || kind > ZYON_STIMULUS_KIND_LEVEL)
        return ZYON_OUTCOME_SHAPE;
    return stimulate(argument, kind, (int32_t)argument[5] >> 8, argument[4]);
}

static uint32_t draw(const uint32_t argument[6]) {
    if (REGISTER(DRAWS_PENDING) >= ZYON_DRAW_QUEUE)
        return false;
    finish_accesses(); /* It may paint over pixels that the routine has just painted. */
    REGISTER(DRAW_IMAGE) = argument[0];
    REGISTER(DRAW_X) = argument[1];
    REGISTER(DRAW_Y) = argument[2];
    REGISTER(DRAW_WIDTH) = argument[3];
    REGISTER(DRAW_HEIGHT) = argument[4];
    COMMAND(DRAW, argument[5]);
    return true;
}

static void report(const uint32_t argument[6]) {
    double value;
    __builtin_memcpy(&value, &argument[2], sizeof value);
    zyon_note_(ZYON_NOTE_KIND_RESULT, zyon_setup_.first_result_id + argument[0], argument[1], value);
}

uint32_t zyon_serve_(const struct request *request) {
    const uint32_t *argument = request->argument;
    switch (request->call) {
    case CALL_PULSE:
        return stimulate(argument, ZYON_STIMULUS_KIND_PULSE, 0, 1);
    case CALL_TRAIN:
        return stimulate(argument, ZYON_STIMULUS_KIND_PULSE, 0, argument[4]);
    case CALL_STIMULUS:
        return stimulate_any(argument);
    case CALL_US_UNTIL:
        return zyon_us_until_((uint64_t)argument[1] << 32 | argument[0]);
    case CALL_STOPPED:
        return MAILBOX->stimulation_stopped;
    case CALL_RECEIVE:
        return zyon_receive_(argument[0]);
    case CALL_CANCEL:
        COMMAND(CANCEL, argument[0]);
        return 0;
    case CALL_BLANK:
        if (!outside_run())
            COMMAND(BLANK, 1);
        return 0;
    case CALL_FILL:
        COMMAND(FILL, argument[0]);
        return 0;
    case CALL_FLIP:
        finish_accesses();
        COMMAND(FLIP, argument[0]);
        return 0;
    case CALL_PLAY:
        REGISTER(PLAY_END) = argument[1];
        COMMAND(PLAY, argument[0]);
        return 0;
    case CALL_MOVIE:
        COMMAND(ASK_MOVIE, 1);
        return zyon_answer_();
    case CALL_DRAW:
        return draw(argument);
    case CALL_DRAWS_PENDING:
        return REGISTER(DRAWS_PENDING);
    case CALL_REPORT:
        report(argument);
        return 0;
    case CALL_LOG:
        zyon_log_line_(argument[0]);
        return 0;
    case CALL_BACKGROUND:
        return zyon_begin_background_(argument[0]);
    case CALL_FINISH:
        zyon_ask_to_finish_();
        return 0;
    }
    const uint32_t blamed = zyon_blame_(request->pc - 4, request->lr, request->fp);
    if (request->call == CALL_FAULT)
        zyon_fault_(argument[0], argument[1], blamed);
    if (request->call == CALL_GIVE_UP) {
        copy_from_routine(MAILBOX->reason, argument[0], sizeof MAILBOX->reason);
        zyon_fault_(ZYON_TRAP_GAVE_UP, 0, blamed);
    }
    zyon_fault_(ZYON_TRAP_SYSTEM_CALL, 0, blamed);
}
