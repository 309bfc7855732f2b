/* To and from the host: results, log lines, the reason for giving up, and messages. */
#include <stdarg.h>
#include <stdio.h>

#include "call.h"

void zyon_report_(const zyon_result *result, uint32_t index, double value) {
    uint32_t halves[2];
    memcpy(halves, &value, sizeof value);
    CALL(REPORT, result - zyon_results, index, halves[0], halves[1]);
}

void zyon_log(const char *format, ...) {
    enum { LONGEST = sizeof((zyon_log_line *)0)->text };
    _Alignas(8) char text[LONGEST + 1] = "";
    va_list values;
    va_start(values, format);
    if (vsnprintf(text, sizeof text, format, values) > LONGEST)
        memcpy(&text[LONGEST - 3], "...", 3);
    va_end(values);
    CALL(LOG, (uint32_t)text);
}

_Noreturn void zyon_fail(const char *format, ...) {
    enum { LONGEST = sizeof((zyon_mailbox *)0)->reason };
    _Alignas(8) char text[LONGEST + 1] = "";
    va_list values;
    va_start(values, format);
    if (vsnprintf(text, sizeof text, format, values) > LONGEST)
        memcpy(&text[LONGEST - 3], "...", 3);
    va_end(values);
    for (;;)
        CALL(GIVE_UP, (uint32_t)text);
}

bool zyon_receive(zyon_message *message) {
    /* Through a copy, so that a wild pointer faults here, where its line can be named. */
    zyon_message received;
    if (!CALL(RECEIVE, (uint32_t)&received))
        return false;
    *message = received;
    return true;
}
