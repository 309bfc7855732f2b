/* What the parts of the privileged runtime know of each other. Their names share a prefix only so
 * that no routine's can collide with them. */
#pragma once

#include "shared.h"

#define REGISTER(name) (*(volatile uint32_t *)ZYON_REGISTER_##name)
#define COMMAND(name, word) zyon_command_(ZYON_REGISTER_##name, word)
#define MAILBOX ((volatile zyon_mailbox *)zyon_setup_.mailbox)
#define NOW ((struct zyon_now *)zyon_layout_.now)

/* All that the runtime knows of the routine. Linux has checked it; nothing else of the routine's is
 * trusted. */
extern const zyon_layout zyon_layout_;

/* Virtual addresses, each with so much nothing below it that no overflow can jump the gap. */
#define CALLBACK_STACK_TOP 0x90000000u
#define BACKGROUND_STACK_TOP 0xa0000000u
/* The spike ring, and after it its own start again: so a frame's spikes never wrap. */
#define SPIKE_WINDOW 0xb0000000u
#define UNIT_WINDOW 0xc0000000u /* The same for the units' spikes. */

/* With the routine's own rights, so that no call can make the runtime read for it. */
static inline void copy_from_routine(volatile uint32_t *to, uint32_t from, uint32_t size_bytes) {
    for (uint32_t n = 0; n < size_bytes / 4; n++) {
        uint32_t word;
        __asm__ volatile("ldrt %0, [%1], #4" : "=&r"(word), "+r"(from)::"memory");
        to[n] = word;
    }
}

static inline void copy_to_routine(uint32_t to, const volatile uint32_t *from, uint32_t size_bytes) {
    for (uint32_t n = 0; n < size_bytes / 4; n++)
        __asm__ volatile("strt %1, [%0], #4" : "+&r"(to) : "r"(from[n]) : "memory");
}

/* The routine's registers when it was last interrupted. switch.S relies on this layout. */
extern struct context {
    uint32_t r[13], sp, lr, pc, cpsr, fpscr;
    uint64_t d[32];
} zyon_context_;

/* switch.S. Both return 0 if the function did, or else the Trap that ended it. */
uint32_t zyon_enter_(const void *argument, uint32_t function, uint32_t stack_top,
                     uint32_t return_address);
uint32_t zyon_resume_(void);

/* calls.c. For a register whose writing makes the overlay do something. */
void zyon_command_(uint32_t address, uint32_t word);

/* lines.c */
uint32_t zyon_answer_(void);
uint32_t zyon_stimulate_(const zyon_request *request); /* returns the Outcome */
int32_t zyon_us_until_(uint64_t frame);
/* No train and no level outlives its routine. `waits` lets the last pulse end. */
void zyon_rest_lines_(bool waits);

/* requests.c */
extern uint32_t zyon_requests_taken_;
extern uint64_t zyon_next_request_frame_;
void zyon_serve_host_(void);
bool zyon_receive_(uint32_t address);

/* mmu.c */
void zyon_protect_(void);

/* notes.c */
void zyon_note_(uint16_t kind, uint16_t id, uint32_t index, double value);
void zyon_log_line_(uint32_t text);

/* updates.c */
void zyon_take_update_(bool noted);

/* runtime.c */
bool zyon_begin_background_(uint32_t task);
void zyon_ask_to_finish_(void);

/* faults.c */
_Noreturn void zyon_trapped_(uint32_t trap);
_Noreturn void zyon_fault_(uint32_t trap, uint32_t value, uint32_t address);
uint32_t zyon_blame_(uint32_t pc, uint32_t lr, uint32_t fp);
_Noreturn void zyon_park_(uint32_t state);
