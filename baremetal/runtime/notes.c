/* The two rings from CPU1 to Linux. Their cursors carry on from one routine of a run to the next. */
#include "cortex_a9.h"
#include "runtime.h"

static uint64_t stamp(void) {
    const int64_t index = NOW->frame.index;
    return index < 0 ? 0 : index;
}

void zyon_note_(uint16_t kind, uint16_t id, uint32_t index, double value) {
    const uint32_t written = MAILBOX->notes_written;
    zyon_note *ring = (zyon_note *)zyon_setup_.note_ring;
    ring[written & (zyon_setup_.note_capacity - 1)] =
        (zyon_note){.frame = stamp(), .value = value, .index = index, .id = id, .kind = kind};
    order_accesses(); /* Linux may read the note as soon as the cursor moves. */
    MAILBOX->notes_written = written + 1;
}

void zyon_log_line_(uint32_t text) {
    const uint32_t written = MAILBOX->lines_written;
    zyon_log_line *ring = (zyon_log_line *)zyon_setup_.log_ring;
    zyon_log_line *line = &ring[written & (zyon_setup_.log_capacity - 1)];
    line->frame = stamp();
    copy_from_routine((uint32_t *)line->text, text, sizeof line->text);
    order_accesses();
    MAILBOX->lines_written = written + 1;
}
