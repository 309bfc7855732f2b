/* The parts of the Cortex-A9 that are CPU1's own. The SCU, the L2 cache and the global timer are
 * Linux's and are never touched. Of the interrupt distributor, only three registers are, all of
 * which exist once for each core. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <zyon_types.h>

#define PRIVATE_BASE 0xf8f00000u
#define PRIVATE_BYTES 0x2000u
#define PRIVATE(offset) (*(volatile uint32_t *)(PRIVATE_BASE + (offset)))

#define INTERRUPTS_CONTROL PRIVATE(0x100)
#define INTERRUPTS_PRIORITY_MASK PRIVATE(0x104)
#define TIMER_LOAD PRIVATE(0x600)
#define TIMER_COUNTER PRIVATE(0x604)
#define TIMER_CONTROL PRIVATE(0x608)
#define WATCHDOG_LOAD PRIVATE(0x620)
#define WATCHDOG_CONTROL PRIVATE(0x628)
#define WATCHDOG_STATUS PRIVATE(0x62c)
#define OWN_INTERRUPTS_ENABLE PRIVATE(0x1100)
#define OWN_INTERRUPTS_CLEAR PRIVATE(0x1280)
#define OWN_WATCHDOG_PRIORITY (*(volatile uint8_t *)(PRIVATE_BASE + 0x141e))

#define COUNTS 1u
#define RELOADS 2u
#define INTERRUPTS 4u
#define WATCHDOG_INTERRUPT (1u << 30)

/* In SCTLR. These go on and off together. With the MMU off and the instruction cache on, fetches
 * are outer-cacheable (ARMv7-A, B3.2), and would leave this code in Linux's L2 for the next routine
 * to find. With it off and prediction on, the core may fetch from anywhere (erratum 794073). */
#define MMU_ON 1u
#define CACHES_AND_PREDICTION (1u << 2 | 1u << 11 | 1u << 12)

#define CACHE_WAYS 4u
#define CACHE_SETS 256u

#define CP15_WRITE(name, value) __asm__ volatile("mcr p15, 0, %0, " name ::"r"(value) : "memory")
#define CP15_READ(name) \
    ({ \
        uint32_t word; \
        __asm__ volatile("mrc p15, 0, %0, " name : "=r"(word)); \
        word; \
    })

static inline void order_accesses(void) { __asm__ volatile("dmb" ::: "memory"); }
static inline void finish_accesses(void) { __asm__ volatile("dsb" ::: "memory"); }

/* The watchdog is in its timer mode: in the other, it would reset Linux's core too. */
static inline void start_timers(void) {
    TIMER_LOAD = UINT32_MAX;
    TIMER_CONTROL = COUNTS | RELOADS;
    WATCHDOG_LOAD = UINT32_MAX;
    WATCHDOG_CONTROL = COUNTS | INTERRUPTS;
    OWN_WATCHDOG_PRIORITY = 0; /* If Linux has ever used this core, it has left its own here. */
    OWN_INTERRUPTS_ENABLE = WATCHDOG_INTERRUPT;
    INTERRUPTS_PRIORITY_MASK = 0x80; /* All of Linux's interrupts have priority 0xa0. */
    INTERRUPTS_CONTROL = 1;
}

static inline void stop_timers(void) {
    INTERRUPTS_CONTROL = 0;
    WATCHDOG_CONTROL = 0;
    TIMER_CONTROL = 0;
}

static inline void hold_time(bool held) {
    TIMER_CONTROL = !held * COUNTS | RELOADS;
    WATCHDOG_CONTROL = !held * COUNTS | INTERRUPTS;
}

/* Wraps, so compare two of these by their difference. */
static inline uint32_t now_ticks(void) { return ~TIMER_COUNTER; }

/* The interrupt is only ever cleared, never acknowledged: a reset cannot leave it active. */
static inline void interrupt_after(uint32_t ticks) {
    /* The old alarm must not ring after the clearing, nor a short new one before it. */
    WATCHDOG_LOAD = UINT32_MAX;
    WATCHDOG_STATUS = 1;
    OWN_INTERRUPTS_CLEAR = WATCHDOG_INTERRUPT;
    WATCHDOG_LOAD = ticks;
    finish_accesses();
}

/* For memory that the overlay or Linux wrote and CPU1 never does. */
static inline void forget_cached(uint32_t address, uint32_t size_bytes) {
    const uint32_t end = address + size_bytes;
    if (size_bytes <= CACHE_WAYS * CACHE_SETS * ZYON_CACHE_LINE_BYTES * 2) {
        address &= -ZYON_CACHE_LINE_BYTES;
        for (; address + 7 * ZYON_CACHE_LINE_BYTES < end; address += 8 * ZYON_CACHE_LINE_BYTES)
            for (uint32_t line = 0; line < 8; line++)
                CP15_WRITE("c7, c6, 1", address + line * ZYON_CACHE_LINE_BYTES);
        for (; address < end; address += ZYON_CACHE_LINE_BYTES)
            CP15_WRITE("c7, c6, 1", address);
    } else {
        /* It is quicker to write back and drop the whole cache. */
        for (uint32_t line = 0; line < CACHE_WAYS * CACHE_SETS; line++)
            CP15_WRITE("c7, c14, 2", line / CACHE_SETS << 30 | line % CACHE_SETS << 5);
    }
    finish_accesses();
}
