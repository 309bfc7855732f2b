/* The field band. Row n is written in frame delay + n x step. */
#include "rings.h"

uint32_t zyon_field_step_frames(void) { return zyon_setup_.field_step_frames; }
uint32_t zyon_field_delay_frames(void) { return zyon_setup_.field_delay_frames; }
uint32_t zyon_field_history_rows(void) { return zyon_setup_.field_history_rows; }
float zyon_field_high_hz(void) { return zyon_setup_.field_high_hz; }

static int64_t frame_of(int64_t row) {
    return zyon_setup_.field_delay_frames + row * zyon_setup_.field_step_frames;
}

/* -1 before the first. This processor cannot divide, so the last answer is tried first. */
static int64_t newest_row(int64_t frame) {
    static int64_t guess;
    const uint32_t step = zyon_setup_.field_step_frames;
    const int64_t row = guess;
    const uint64_t age = frame - frame_of(row);
    if (age < step)
        return row;
    if (frame < frame_of(0))
        return -1;
    return guess = age < 2 * step ? row + 1 : (frame - frame_of(0)) / step;
}

bool zyon_field_is_new(void) {
    const int64_t frame = zyon_now_.frame.index;
    return zyon_setup_.field_step_frames && frame >= frame_of(0) &&
           frame_of(newest_row(frame)) == frame;
}

float zyon_field_uv(uint32_t channel, uint32_t rows_ago) {
    const zyon_setup *setup = &zyon_setup_;
    check_channel(channel);
    if (!setup->field_step_frames)
        zyon_fail("it reads the field band, and there is none; put `field: true` in the "
                  "configuration");
    if (rows_ago >= setup->field_history_rows)
        zyon_fail("it asked for the field band of %u rows ago, and only %u are kept", rows_ago,
                  setup->field_history_rows);
    const int64_t row = newest_row(zyon_now_.frame.index) - rows_ago;
    if (row < 0 || missing(frame_of(row)))
        return 0;
    return counts_in(setup->field_ring, setup->field_capacity, row, channel) * setup->uv_per_count;
}

uint32_t zyon_cells(void) { return zyon_setup_.cells; }

const zyon_cell *zyon_cell_of(uint32_t cell) {
    if (cell >= zyon_setup_.cells)
        zyon_fail("it asked for cell %d, and the run has %u; `zyon learn` finds a miniscope's",
                  (int)cell, zyon_setup_.cells);
    return (const zyon_cell *)zyon_setup_.cell_table + cell;
}

float zyon_dff(uint32_t cell, uint32_t frames_ago) {
    zyon_cell_of(cell);
    return zyon_field_uv(cell, frames_ago) / 100;
}

bool zyon_cell_rises(uint32_t cell) {
    const float threshold = zyon_cell_of(cell)->threshold_percent;
    return zyon_sample_uv(cell, 0) > threshold && zyon_sample_uv(cell, 1) <= threshold &&
           !zyon_now_.frame.blind && !zyon_channel_masked(cell);
}
