/* The host's stimuli and messages. Linux has no more under way than there is room for here. */
#include "cortex_a9.h"
#include "runtime.h"

/* The overlay is given a request for an exact frame this early, with the rest as its delay. */
#define LEAD_FRAMES 3
#define MOST_TAKEN 8 /* in one frame, so that a flood does not make the routine late */

/* In the order in which they are due. */
static zyon_request waiting[ZYON_QUEUE_RECORDS];
static uint32_t first, count;
#define WAITING(n) waiting[(first + (n)) % ZYON_QUEUE_RECORDS]

uint32_t zyon_requests_taken_;
uint64_t zyon_next_request_frame_;

static void answer(uint32_t number, uint32_t outcome, bool logged, double late_us) {
    const uint32_t written = MAILBOX->answers_written;
    const int64_t frame = NOW->frame.index;
    ((zyon_note *)zyon_setup_.answer_ring)[written % (2 * ZYON_QUEUE_RECORDS)] = (zyon_note){
        .frame = frame < 0 ? 0 : frame, .value = late_us, .index = number, .id = outcome,
        .kind = logged};
    order_accesses();
    MAILBOX->answers_written = written + 1;
}

static void cancel(const zyon_request *request) {
    /* Only a stop of stimulation names every line, and the overlay has then dropped its own. */
    const bool stop = request->line == ZYON_EVERY_LINE;
    uint32_t kept = 0;
    for (uint32_t n = 0; n < count; n++)
        if (stop || WAITING(n).line == request->line)
            answer(WAITING(n).number, stop ? ZYON_OUTCOME_STOPPED : ZYON_OUTCOME_CANCELLED, 0, 0);
        else
            WAITING(kept++) = WAITING(n);
    count = kept;
    if (request->line < ZYON_ALL_LINES)
        COMMAND(CANCEL, 1u << request->line);
    answer(request->number, request->line < ZYON_ALL_LINES ? 0 : ZYON_OUTCOME_NO_SUCH_LINE, 0, 0);
}

static uint64_t due_frame(const zyon_request *request) {
    const uint32_t lead = request->exact ? LEAD_FRAMES : 1;
    return request->frame > lead ? request->frame - lead : 0;
}

static void take(const zyon_request *request) {
    if (!request->kind)
        return cancel(request);
    uint32_t place = count++;
    for (; place && due_frame(&WAITING(place - 1)) > due_frame(request); place--)
        WAITING(place) = WAITING(place - 1);
    WAITING(place) = *request;
}

static void give(zyon_request *request) {
    const int32_t until_us = request->exact ? zyon_us_until_(request->frame) : 0;
    if (until_us < 0)
        return answer(request->number, ZYON_OUTCOME_LATE, false, -until_us);
    request->delay_us += until_us;
    answer(request->number, zyon_stimulate_(request), true, 0);
}

void zyon_serve_host_(void) {
    const zyon_request *ring = (const zyon_request *)zyon_setup_.request_ring;
    const uint32_t written = MAILBOX->requests_written;
    uint32_t taken = MAILBOX->requests_taken;
    order_accesses();
    for (int n = 0; n < MOST_TAKEN && taken != written; n++) {
        const zyon_request request = ring[taken++ % ZYON_QUEUE_RECORDS];
        take(&request);
    }
    MAILBOX->requests_taken = zyon_requests_taken_ = taken;
    for (; count && due_frame(&WAITING(0)) <= NOW->frame.index; first++, count--)
        give(&WAITING(0));
    zyon_next_request_frame_ = count ? due_frame(&WAITING(0)) : UINT64_MAX;
}

bool zyon_receive_(uint32_t address) {
    const uint32_t taken = MAILBOX->messages_taken;
    if (taken == MAILBOX->messages_written)
        return false;
    order_accesses();
    const zyon_message *message =
        (const zyon_message *)zyon_setup_.message_ring + taken % ZYON_MESSAGE_RECORDS;
    copy_to_routine(address, (const volatile uint32_t *)message, sizeof *message);
    MAILBOX->messages_taken = taken + 1;
    answer(message->number, 0, false, 0);
    return true;
}
