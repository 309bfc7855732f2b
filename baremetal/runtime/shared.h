/* Between the privileged runtime and the library, which runs in user mode with the routine. */
#pragma once

#include <zyon_abi.h>

/* A call's number goes in r12. They are far from any number that r12 might hold by chance. */
#define CALL_RETURN 0x5a000000
#define CALL_SLEEP 0x5b000000 /* Like a return, it leaves the routine. r0 and r1 say until when. */

#ifndef __ASSEMBLER__
#include <zyon.h>

enum call {
    CALL_PULSE = CALL_RETURN + 1,
    CALL_TRAIN,
    CALL_CANCEL,
    CALL_FILL,
    CALL_FLIP,
    CALL_DRAW,
    CALL_DRAWS_PENDING,
    CALL_REPORT,
    CALL_LOG,
    CALL_BACKGROUND,
    CALL_FINISH,
    CALL_FAULT,
    CALL_GIVE_UP,
    CALL_BLANK,
    CALL_STIMULUS,
    CALL_US_UNTIL,
    CALL_RECEIVE,
    CALL_STOPPED,
    CALL_PLAY,
    CALL_MOVIE,
};

/* The routine may read these three, but not write them. The loader fills in the first two, and
 * gives the runtime a set-up of its own. */
extern zyon_setup zyon_setup_;
extern zyon_electrode zyon_electrodes_[ZYON_MAX_CHANNELS];
extern struct zyon_now {
    zyon_frame frame; /* the newest to be handled; its index is -1 before a run's first */
} zyon_now_;
_Static_assert(sizeof zyon_now_ == ZYON_NOW_BYTES, "the loader checks its place by this");

extern const zyon_result zyon_results[], zyon_results_end[];
#endif
