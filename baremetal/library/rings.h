/* Reading samples out of the rings. */
#pragma once

#include "call.h"

static inline void check_channel(uint32_t channel) {
    if (channel >= zyon_setup_.channels)
        zyon_fail_(ZYON_TRAP_NO_SUCH_CHANNEL, channel);
}

static inline bool missing(int64_t frame) {
    const zyon_frame_header *headers = (const zyon_frame_header *)zyon_setup_.frame_ring;
    return frame < 0 || headers[frame & (zyon_setup_.frame_capacity - 1)].fault;
}

static inline int16_t counts_in(uint32_t ring, uint32_t capacity, uint32_t row, uint32_t channel) {
    return ((const int16_t *)(ring + (row & (capacity - 1)) * zyon_setup_.frame_bytes))[channel];
}
