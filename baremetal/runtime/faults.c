/* Ends the run when the routine goes wrong, and tells Linux what it did and where. */
#include "cortex_a9.h"
#include "runtime.h"

#define WAS_A_WRITE (1u << 11)
#define DEEPEST_LIBRARY_CALL 64

static uint32_t stack_bottom(void) {
    const bool background = NOW->frame.phase_ == ZYON_PHASE_BACKGROUND;
    return (background ? BACKGROUND_STACK_TOP : CALLBACK_STACK_TOP) - ZYON_STACK_BYTES;
}

static bool is_routine(uint32_t address) {
    return address >= zyon_layout_.code && address < zyon_layout_.own_code_end;
}

/* The routine's own instruction: the one at fault, or else its call that led there. 0 for none. */
uint32_t zyon_blame_(uint32_t pc, uint32_t lr, uint32_t fp) {
    if (is_routine(pc))
        return pc;
    for (int depth = 0; depth < DEEPEST_LIBRARY_CALL; depth++) {
        const uint32_t call = (lr & ~1u) - 4;
        if (is_routine(call))
            return call;
        if (fp % 4 || fp - stack_bottom() > ZYON_STACK_BYTES - 8)
            break;
        const uint32_t *saved = (const uint32_t *)fp;
        fp = saved[0];
        lr = saved[1];
    }
    return 0;
}

_Noreturn void zyon_trapped_(uint32_t trap) {
    const struct context *at = &zyon_context_;
    uint32_t value = at->pc;
    if (trap == CALL_SLEEP) /* The library never lets a callback get this far. */
        trap = ZYON_TRAP_SYSTEM_CALL;
    if (trap == ZYON_TRAP_BAD_READ) {
        value = CP15_READ("c6, c0, 0"); /* DFAR */
        /* A push that faults has not yet moved the stack pointer. */
        if (at->sp < stack_bottom() || (value < stack_bottom() && value >= at->sp - 256))
            trap = ZYON_TRAP_STACK_OVERFLOW;
        else if (CP15_READ("c5, c0, 0") & WAS_A_WRITE) /* DFSR */
            trap = ZYON_TRAP_BAD_WRITE;
    }
    zyon_fault_(trap, value, zyon_blame_(at->pc, at->lr, at->r[11]));
}

_Noreturn void zyon_fault_(uint32_t trap, uint32_t value, uint32_t address) {
    MAILBOX->trap = trap;
    MAILBOX->trap_value = value;
    MAILBOX->trap_address = address;
    MAILBOX->trap_phase = NOW->frame.phase_;
    MAILBOX->trap_frame = (uint32_t)NOW->frame.index;
    finish_accesses(); /* Linux looks for the reason as soon as it sees the run end. */
    COMMAND(HALT, 1);
    zyon_park_(ZYON_CORE_STATE_FAULTED);
}

/* Asleep, the core has no access under way that a reset could leave hanging on the bus. */
_Noreturn void zyon_park_(uint32_t state) {
    stop_timers();
    finish_accesses();
    MAILBOX->state = state;
    /* QEMU cannot reset one core, so there it goes back to the boot ROM's loop, with the MMU off. */
    if (zyon_setup_.rest_address) {
        const uint32_t control = CP15_READ("c1, c0, 0") & ~CACHES_AND_PREDICTION;
        __asm__ volatile("dsb; mcr p15, 0, %0, c1, c0, 0; isb;"
                         "mcr p15, 0, %0, c7, c5, 6; dsb; isb;" /* Predictions go first. */
                         "mcr p15, 0, %1, c1, c0, 0; isb; bx %2" ::"r"(control),
                         "r"(control & ~MMU_ON), "r"(zyon_setup_.rest_address));
    }
    for (;;)
        __asm__ volatile("dsb; wfi");
}
