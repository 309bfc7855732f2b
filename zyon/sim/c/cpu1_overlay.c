/* The overlay's page of registers, as CPU1 sees it. */
#include <stddef.h>

#include "cpu1.h"

/* Two reads of the cursor this close together are a loop that does nothing else. */
enum { POLL_INSTRUCTIONS = 20 };

/* A frame's cost runs from the read of the cursor that finds it to the next read. */
static void meter(cpu1_core *core, int64_t frames) {
    if (core->cost_in_hand)
        *core->cost_in_hand = (cpu1_cost){core->instructions - core->polled_at_instruction,
                                          core->cycle - core->polled_at_cycle};
    const uint32_t next = *core->frames_done;
    core->cost_in_hand = next < frames && next < core->cost_count ? &core->costs[next] : NULL;
}

static uint32_t read_cursor(cpu1_core *core) {
    int64_t frames = core->frames_ready;
    if (core->frame_cycles) {
        const int64_t arrived = (core->cycle - core->latency_cycles) / core->frame_cycles;
        frames = arrived < frames ? arrived : frames;
    }
    if (core->costs)
        meter(core, frames);
    core->polled_at_cycle = core->cycle;
    core->cycle += core->bus_cycles;
    if (frames == core->polled_frames &&
        core->instructions - core->polled_at_instruction <= POLL_INSTRUCTIONS) {
        const int64_t next_arrival = (frames + 1) * core->frame_cycles + core->latency_cycles;
        if (!core->frame_cycles)
            core->state = CPU1_IDLE;
        else if (core->cycle < next_arrival)
            core->cycle = next_arrival;
    }
    core->polled_frames = frames;
    core->polled_at_instruction = core->instructions;
    return (uint32_t)frames;
}

uint64_t cpu1_on_read(void *engine, uint64_t offset, unsigned size_bytes, cpu1_core *core) {
    (void)engine, (void)size_bytes;
    if (offset == core->cursor_offset)
        return read_cursor(core);
    uint32_t pending = 0;
    for (uint32_t n = 0; offset == core->draws_offset && n < core->draw_count; n++)
        pending += core->draw_done_cycles[n] > core->cycle;
    core->cycle += core->bus_cycles;
    return offset == core->answer_offset ? core->answer : pending;
}

void cpu1_on_write(void *engine, uint64_t offset, unsigned size_bytes, uint64_t word,
                   cpu1_core *core) {
    (void)engine, (void)size_bytes;
    if (core->write_count < sizeof core->writes / sizeof *core->writes)
        core->writes[core->write_count++] =
            (cpu1_write){core->cycle, (uint32_t)offset, (uint32_t)word};
    core->cycle += core->bus_cycles;
}
