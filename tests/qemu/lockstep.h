/* Shared by the test and its plugin in QEMU, which take turns: a byte on a socket passes it on. */
#pragma once
#include <stdint.h>

enum { LOCKSTEP_PAGE_BYTES = 4096, LOCKSTEP_PAGES = 1048576, LOCKSTEP_METERED_FRAMES = 65536 };
enum { LOCKSTEP_READ = 1, LOCKSTEP_WRITTEN = 2 };

typedef enum { LOCKSTEP_RUNNING, LOCKSTEP_PAUSED, LOCKSTEP_IDLE, LOCKSTEP_ASLEEP } lockstep_state;

typedef struct {
    int64_t cycle;
    uint32_t address, word;
} lockstep_write;

typedef struct {
    /* Set once. */
    int64_t instruction_cycles;
    uint32_t cursor_address, draws_address, answer_address, frames_done_address;
    /* Set before each stretch, as for CoreModel.run. */
    int64_t until_cycle, frames_ready, frame_cycles, latency_cycles;
    uint32_t answer, draw_count;
    int64_t draw_done_cycles[32];
    uint32_t audited; /* 1 to have `pages` kept, which is slow */
    /* Kept by the plugin. */
    lockstep_state state;
    int64_t cycle;
    uint32_t write_count;
    lockstep_write writes[32]; /* as many as one instruction can make */
    uint32_t frame_instructions[LOCKSTEP_METERED_FRAMES];
    uint8_t pages[LOCKSTEP_PAGES]; /* how each physical page has been accessed */
} lockstep;
