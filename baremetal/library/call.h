/* The way from user mode into the runtime. */
#pragma once

#include "../runtime/shared.h"

typedef struct {
    uint32_t words[6];
} arguments;

static inline __attribute__((always_inline)) uint32_t call_with(uint32_t call, arguments given) {
    register uint32_t r0 __asm__("r0") = given.words[0], r1 __asm__("r1") = given.words[1],
                      r2 __asm__("r2") = given.words[2], r3 __asm__("r3") = given.words[3],
                      r4 __asm__("r4") = given.words[4], r5 __asm__("r5") = given.words[5],
                      r12 __asm__("r12") = call;
    /* It spoils the registers that any function may. */
    __asm__ volatile("svc #0"
                     : "+r"(r0), "+r"(r1), "+r"(r2), "+r"(r3), "+r"(r12)
                     : "r"(r4), "r"(r5)
                     : "memory", "cc", "q0", "q1", "q2", "q3", "q8", "q9", "q10", "q11", "q12",
                       "q13", "q14", "q15");
    return r0;
}

#define CALL(name, ...) call_with(CALL_##name, (arguments){{__VA_ARGS__}})

_Noreturn void zyon_fail_(uint32_t trap, uint32_t value);

/* In pixels: the ellipse, or the parallelogram, that reaches from `centre` by those two. */
void zyon_draw_shape_(uint32_t image, zyon_point centre, zyon_point along, zyon_point across,
                      bool round, uint32_t rgb);
