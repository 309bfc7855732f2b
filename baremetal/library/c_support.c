/* What the C library and the compiler's checks expect of an operating system. */
#include <errno.h>
#include <stdio.h>

#include "call.h"

int *__errno_location(void) {
    static int errors[2];
    return &errors[zyon_now_.frame.phase_ == ZYON_PHASE_BACKGROUND];
}
int *___errno_location(void) __attribute__((alias("__errno_location")));

/* snprintf() refers to these four. Its strings are never locked, and there are no locales. */
int __lockfile(FILE *file) { return 0; }
void __unlockfile(FILE *file) {}
char *strerror(int number) { return "error"; }

int wctomb(char *text, wchar_t letter) {
    *text = letter < 128 ? letter : '?';
    return 1;
}

_Noreturn void __assert_fail(const char *test, const char *file, int line, const char *function) {
    zyon_fail_(ZYON_TRAP_FAILED_ASSERTION, 0);
}

_Noreturn void abort(void) { zyon_fail_(ZYON_TRAP_FAILED_ASSERTION, 0); }

_Noreturn void __ubsan_handle_out_of_bounds_minimal_abort(void) {
    zyon_fail_(ZYON_TRAP_BAD_INDEX, 0);
}

/* This check also sees a[size]++, which that one lets by. To it, null is an array of no items. */
_Noreturn void __ubsan_handle_local_out_of_bounds_minimal_abort(void) {
    zyon_fail_(ZYON_TRAP_OUTSIDE_OBJECT, 0);
}

_Noreturn void __ubsan_handle_divrem_overflow_minimal_abort(void) {
    zyon_fail_(ZYON_TRAP_DIVISION_BY_ZERO, 0);
}
