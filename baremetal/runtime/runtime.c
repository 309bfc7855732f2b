/* Hands each frame to the routine, keeps its time, and gives what is left to the background. */
#include "runtime.h"

#include "cortex_a9.h"

#define MARGIN_FRAMES 16384
#define EARLIEST 0x80000000u

struct context zyon_context_;
static bool finishing;
static uint64_t wake_frame;

static inline void call(uint32_t callback, uint32_t phase, uint32_t limit_ticks) {
    NOW->frame.phase_ = phase;
    interrupt_after(limit_ticks);
    const uint32_t trap =
        zyon_enter_(&NOW->frame, callback, CALLBACK_STACK_TOP, zyon_layout_.on_return);
    if (trap)
        zyon_trapped_(trap);
}

void zyon_ask_to_finish_(void) { finishing = true; }

bool zyon_begin_background_(uint32_t task) {
    if (NOW->frame.background_busy_)
        return false;
    zyon_context_.r[11] = 0;
    zyon_context_.sp = BACKGROUND_STACK_TOP;
    zyon_context_.lr = zyon_layout_.on_return;
    zyon_context_.pc = task & ~1u;
    zyon_context_.cpsr = 0x150 | (task & 1) << 5; /* As switch.S enters a callback. */
    return NOW->frame.background_busy_ = true;
}

static void work_in_background(uint32_t next_frame_ticks) {
    const int32_t spare_ticks = next_frame_ticks - zyon_setup_.guard_ticks - now_ticks();
    if (spare_ticks <= 0)
        return;
    NOW->frame.phase_ = ZYON_PHASE_BACKGROUND;
    interrupt_after(spare_ticks);
    const uint32_t trap = zyon_resume_();
    if (trap == CALL_SLEEP)
        wake_frame = (uint64_t)zyon_context_.r[1] << 32 | zyon_context_.r[0];
    else if (trap && trap != ZYON_TRAP_OUT_OF_TIME)
        zyon_trapped_(trap);
    NOW->frame.background_busy_ = trap;
    interrupt_after(UINT32_MAX); /* Now, so that it has long gone when the next callback starts. */
}

static _Noreturn void stop(void) {
    const bool finished = finishing;
    zyon_rest_lines_(finished);
    if (finished)
        COMMAND(HALT, 1);
    call(zyon_layout_.on_stop, ZYON_PHASE_STOP, zyon_setup_.start_limit_ticks);
    zyon_park_(finished ? ZYON_CORE_STATE_FINISHED : ZYON_CORE_STATE_STOPPED);
}

static inline uint32_t frames_waiting(void) {
    return REGISTER(FRAMES_WRITTEN) - ((uint32_t)NOW->frame.index + 1);
}

static void skip(uint32_t frames) {
    NOW->frame.index++;
    zyon_note_(ZYON_NOTE_KIND_FRAMES_SKIPPED, 0, 0, frames);
    NOW->frame.index += frames - 1;
    MAILBOX->skipped_frames += frames;
    MAILBOX->frames_done = (uint32_t)NOW->frame.index + 1;
}

static void report_late(uint32_t late_ticks) {
    const uint32_t late_ns = late_ticks * zyon_setup_.tick_ns + 1;
    zyon_note_(ZYON_NOTE_KIND_LATE, 0, 0, late_ns * 1e-3);
    MAILBOX->late_frames++;
    if (late_ns > MAILBOX->worst_late_ns)
        MAILBOX->worst_late_ns = late_ns;
    if (zyon_setup_.stop_if_late)
        zyon_fault_(ZYON_TRAP_LATE, late_ns, 0);
}

/* The least time to spare in this stretch of frames and the one before it. */
static inline void keep_margin(int32_t late_ticks) {
    /* Counted up from the earliest possible, since the runtime's variables must start at 0. */
    static uint32_t worst, worst_before, frames;
    const uint32_t lateness = (uint32_t)late_ticks + EARLIEST;
    if (lateness > worst) {
        worst = lateness;
        /* Odd, so that 0 can mean that no frame has been timed. */
        MAILBOX->margin_ticks = (EARLIEST - (worst > worst_before ? worst : worst_before)) | 1;
    }
    if (++frames % MARGIN_FRAMES == 0) {
        worst_before = worst;
        worst = 0;
    }
}

static inline void take_units(const zyon_setup *setup, zyon_frame *frame) {
    const zyon_tally *ring = (const zyon_tally *)setup->tally_ring;
    const zyon_tally tally = ring[frame->index & (setup->tally_capacity - 1)];
    frame->overloaded = tally.unsorted_count;
    frame->unit_spike_count = tally.spike_count;
    frame->unit_spikes =
        (const zyon_unit_spike *)UNIT_WINDOW + (tally.first_spike & (setup->unit_capacity - 1));
    if (tally.spike_count)
        forget_cached((uint32_t)frame->unit_spikes, tally.spike_count * sizeof(zyon_unit_spike));
}

static inline void handle_next_frame(void) {
    const zyon_setup *setup = &zyon_setup_;
    zyon_frame *frame = &NOW->frame;
    frame->index++;
    if (MAILBOX->update_serial != MAILBOX->applied_serial)
        zyon_take_update_(true);
    const zyon_frame_header *ring = (const zyon_frame_header *)setup->frame_ring;
    const zyon_frame_header latest = ring[frame->index & (setup->frame_capacity - 1)];
    if (latest.fault != ZYON_FRAME_FAULT_NONE)
        return;
    frame->triggers = latest.triggers & ~ZYON_BLIND_FLAG;
    frame->blind = latest.triggers & ZYON_BLIND_FLAG || frame->index < setup->settle_frames;
    frame->spike_count = latest.spike_count;
    frame->spikes =
        (const zyon_spike *)SPIKE_WINDOW + (latest.first_spike & (setup->spike_capacity - 1));
    if (latest.spike_count)
        forget_cached((uint32_t)frame->spikes, latest.spike_count * sizeof(zyon_spike));
    if (setup->units)
        take_units(setup, frame);
    call(zyon_layout_.on_frame, ZYON_PHASE_FRAME, setup->frame_limit_ticks);
}

/* A routine that replaces another begins with the first frame to arrive once it is ready. */
static void join_run(void) {
    const uint32_t unseen = frames_waiting();
    NOW->frame.index += unseen + 1;
    zyon_note_(ZYON_NOTE_KIND_ROUTINE_JOINED, zyon_setup_.routine_number, 0, unseen);
    MAILBOX->frames_done = (uint32_t)NOW->frame.index--;
}

static void start(void) {
    zyon_protect_();
    start_timers();
    NOW->frame.index = zyon_setup_.first_frame - 1;
    zyon_take_update_(false);
    call(zyon_layout_.on_start, ZYON_PHASE_START, zyon_setup_.start_limit_ticks);
    while (REGISTER(DRAWS_PENDING)) {
    }
    if (zyon_setup_.routine_number)
        join_run();
    order_accesses();
    MAILBOX->state = ZYON_CORE_STATE_READY;
}

_Noreturn void zyon_main_(void) {
    start();
    volatile zyon_mailbox *const mailbox = MAILBOX;
    uint32_t due_ticks = 0; /* When the frame in hand must be done: when the next arrives. */
    for (bool first = true;; first = false) {
        if (finishing || mailbox->stop)
            stop();
        uint32_t waiting = frames_waiting();
        bool fresh = first || !waiting;
        if (!waiting && !first && NOW->frame.background_busy_ && NOW->frame.index >= wake_frame)
            work_in_background(due_ticks);
        while (!waiting) {
            if (finishing || mailbox->stop)
                stop();
            waiting = frames_waiting();
        }
        order_accesses(); /* The records are only sure to be there once the cursor has been read. */
        if (waiting > zyon_setup_.max_backlog_frames) {
            skip(waiting - 1);
            fresh = true;
        }
        /* A frame that was already waiting came when the last was due, or else just now. */
        const uint32_t seen_ticks = now_ticks();
        if (fresh || (int32_t)(seen_ticks - due_ticks) < 0)
            due_ticks = seen_ticks;
        due_ticks += zyon_setup_.frame_ticks;

        handle_next_frame();
        /* After the routine, whose own answer to a spike must not wait. */
        if (mailbox->requests_written != zyon_requests_taken_ ||
            NOW->frame.index >= zyon_next_request_frame_)
            zyon_serve_host_();
        const int32_t late_ticks = now_ticks() - due_ticks;
        if (late_ticks > 0)
            report_late(late_ticks);
        keep_margin(late_ticks);
        mailbox->frames_done = (uint32_t)NOW->frame.index + 1;
    }
}
