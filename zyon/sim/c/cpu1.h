/* Unicorn's hooks for CPU1. They fire several times a frame, which is too often for Python. */
#pragma once
#include <stdint.h>

typedef struct {
    int64_t cycle;
    uint32_t offset, word;
} cpu1_write;

typedef struct {
    uint32_t instructions, cycles;
} cpu1_cost;

typedef enum { CPU1_RUNNING, CPU1_PAUSED, CPU1_IDLE, CPU1_ABORTED, CPU1_VIOLATED } cpu1_state;

/* The private timer and watchdog, and this core's side of the interrupt controller. */
typedef struct {
    int64_t timer_cycle, alarm_cycle; /* when the one was loaded, and the other runs out */
    uint32_t timer_load, timer_control, watchdog_control;
    uint32_t interface_control, priority_mask, enabled_interrupts, pending_interrupts;
    int64_t interrupt_cycle; /* the alarm's, if all of those let it through */
} cpu1_timers;

typedef struct {
    /* Set once. */
    int (*stop_engine)(void *engine);
    int (*read_register)(void *engine, int number, uint32_t *value);
    int (*write_register)(void *engine, int number, const uint32_t *value);
    int cpsr, spsr, lr, pc; /* Unicorn's numbers */
    int64_t instruction_cycles, bus_cycles, private_cycles;
    uint32_t vectors, cursor_offset, draws_offset, answer_offset;
    /* Set before each stretch. */
    int64_t until_cycle;
    int64_t frame_cycles;   /* 0 while no frames are coming */
    int64_t latency_cycles; /* from a frame's end until it is in DDR */
    int64_t frames_ready;
    uint32_t answer, draw_count;
    int64_t draw_done_cycles[32];
    /* Set to have each frame's cost kept. */
    const uint32_t *frames_done;
    cpu1_cost *costs;
    uint32_t cost_count;
    /* Kept by the hooks. */
    cpu1_state state;
    cpu1_timers timers;
    int64_t cycle, instructions;
    int64_t polled_frames, polled_at_instruction, polled_at_cycle;
    cpu1_cost *cost_in_hand;
    uint32_t block_address, exception;
    uint32_t write_count;
    cpu1_write writes[1024]; /* more than one of Unicorn's blocks can make */
} cpu1_core;

typedef enum {
    CPU1_LAWFUL,
    CPU1_FETCH_WITH_MMU_OFF,
    CPU1_STALE_SINCE_RESET,
    CPU1_STALE_LINE,
    CPU1_DIRTY_LINE_DROPPED,
    CPU1_UNALIGNED_DEVICE,
    CPU1_UNALIGNED
} cpu1_violation;

typedef struct {
    uint32_t tags[256][4];
    uint8_t victims[256];
} cpu1_cache;

/* The strict mode. */
typedef struct {
    /* Set once. */
    cpu1_core *core;
    const uint8_t *ddr;
    uint8_t *copies; /* of the lines that are cached, at their places in DDR */
    uint32_t *marks; /* one for each line of DDR */
    uint32_t ddr_address, ddr_bytes, ddr_cycles;
    int write_type, registers[16]; /* Unicorn's numbers */
    /* The first violation. */
    cpu1_violation violation;
    uint32_t address, pc, wrote;
    /* Kept by the hooks. */
    uint32_t control, table_base, sets_dropped, instructions_dropped, translations_dropped;
    uint32_t flushes[256], burst_pc, burst_end;
    int64_t burst_block;
    uint8_t ways_ever[256], ways_lately[256], page_kinds[1048576];
    cpu1_cache data, instructions;
} cpu1_memory;

void cpu1_on_control(void *engine, uint64_t address, uint32_t size_bytes, cpu1_memory *memory);
void cpu1_on_fetch(void *engine, uint64_t address, uint32_t size_bytes, cpu1_memory *memory);
void cpu1_on_access(void *engine, int type, uint64_t address, int size_bytes, int64_t value,
                    cpu1_memory *memory);
void cpu1_take_vector(void *engine, cpu1_core *core, uint32_t slot, uint32_t link);
void cpu1_on_block(void *engine, uint64_t address, uint32_t size_bytes, cpu1_core *core);
void cpu1_on_exception(void *engine, uint32_t exception, cpu1_core *core);
uint64_t cpu1_on_read(void *engine, uint64_t offset, unsigned size_bytes, cpu1_core *core);
void cpu1_on_write(void *engine, uint64_t offset, unsigned size_bytes, uint64_t word,
                   cpu1_core *core);
uint64_t cpu1_on_private_read(void *engine, uint64_t offset, unsigned size_bytes, cpu1_core *core);
void cpu1_on_private_write(void *engine, uint64_t offset, unsigned size_bytes, uint64_t word,
                           cpu1_core *core);
