/* A QEMU plugin that makes a page of RAM behave as the overlay's registers, and holds the core
 * while the overlay catches up. It only watches the core: the plugin interface can do no more.
 *
 * It waits in the core's own thread, so QEMU's timers, which count instructions, wait too. */
#include "lockstep.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "plugin_api.h"

/* Two reads of the cursor this close together are a loop that does nothing else. */
enum { POLL_INSTRUCTIONS = 20 };

int qemu_plugin_version = PLUGIN_VERSION;

static lockstep *shared;
static int turn_socket;
static volatile uint32_t *registers, *frames_done;
static int64_t instructions;
static int64_t event_cycle; /* Until then, there is nothing to do but count. */

static volatile uint32_t *register_at(uint32_t address) {
    return &registers[address % LOCKSTEP_PAGE_BYTES / sizeof *registers];
}

static void expect_event(int64_t cycle) { event_cycle = cycle < event_cycle ? cycle : event_cycle; }

/* A plugin hears of a read only after it, so the registers must be right at all times. */
static void refresh_registers(void) {
    event_cycle = shared->until_cycle;
    int64_t frames = shared->frames_ready;
    if (shared->frame_cycles) {
        const int64_t arrived = (shared->cycle - shared->latency_cycles) / shared->frame_cycles;
        frames = arrived < frames ? arrived : frames;
        expect_event((arrived + 1) * shared->frame_cycles + shared->latency_cycles);
    }
    uint32_t pending = 0;
    for (uint32_t n = 0; n < shared->draw_count; n++)
        if (shared->draw_done_cycles[n] > shared->cycle) {
            pending++;
            expect_event(shared->draw_done_cycles[n]);
        }
    *register_at(shared->cursor_address) = (uint32_t)frames;
    *register_at(shared->draws_address) = pending;
    *register_at(shared->answer_address) = shared->answer;
}

static void pause_as(lockstep_state state) {
    shared->state = state;
    event_cycle = INT64_MIN;
}

static __attribute__((noinline)) void on_event(void) {
    while (shared->state != LOCKSTEP_RUNNING || shared->cycle >= shared->until_cycle) {
        char turn = 0;
        /* If the test has died, nobody else will end this process. */
        if (write(turn_socket, &turn, 1) != 1 || read(turn_socket, &turn, 1) != 1)
            _exit(1);
    }
    refresh_registers();
}

static void before_instruction(unsigned cpu, void *context) {
    if (shared->cycle >= event_cycle)
        on_event();
    shared->cycle += shared->instruction_cycles;
    instructions++;
}

/* The test must hear of it now: there may never be another instruction. */
static void before_sleep(unsigned cpu, void *context) {
    before_instruction(cpu, context);
    pause_as(LOCKSTEP_ASLEEP);
    on_event();
}

/* A frame's cost runs from the read of the cursor that finds it to the next read. */
static void after_cursor_read(uint32_t frames) {
    static int64_t polled_at_instruction, polled_frames = -1;
    static uint32_t *cost_in_hand;
    const int64_t since = instructions - polled_at_instruction;
    if (cost_in_hand)
        *cost_in_hand = since;
    const uint32_t next = *frames_done;
    const bool found = next < frames && next < LOCKSTEP_METERED_FRAMES;
    cost_in_hand = found ? &shared->frame_instructions[next] : NULL;
    if (!shared->frame_cycles && frames == polled_frames && since <= POLL_INSTRUCTIONS)
        pause_as(LOCKSTEP_IDLE);
    polled_frames = frames;
    polled_at_instruction = instructions;
}

static void after_access(unsigned cpu, uint32_t access, uint64_t address, void *context) {
    if (shared->audited) {
        const qemu_target *target = qemu_plugin_get_hwaddr(access, address);
        shared->pages[qemu_plugin_hwaddr_phys_addr(target) / LOCKSTEP_PAGE_BYTES] |=
            qemu_plugin_mem_is_store(access) ? LOCKSTEP_WRITTEN : LOCKSTEP_READ;
    }
    if (address / LOCKSTEP_PAGE_BYTES != shared->cursor_address / LOCKSTEP_PAGE_BYTES)
        return;
    const uint32_t word = *register_at(address);
    if (qemu_plugin_mem_is_store(access)) {
        shared->writes[shared->write_count++] = (lockstep_write){shared->cycle, address, word};
        pause_as(LOCKSTEP_PAUSED);
    } else if (address == shared->cursor_address) {
        after_cursor_read(word);
    }
}

static bool is_sleep(const qemu_instruction *instruction) {
    static const uint32_t wfi = 0xe320f003;
    const void *code = qemu_plugin_insn_haddr(instruction);
    return code && qemu_plugin_insn_size(instruction) == sizeof wfi &&
           !memcmp(code, &wfi, sizeof wfi);
}

static void on_translation(uint64_t plugin, qemu_block *block) {
    for (size_t n = 0; n < qemu_plugin_tb_n_insns(block); n++) {
        qemu_instruction *each = qemu_plugin_tb_get_insn(block, n);
        qemu_plugin_register_vcpu_insn_exec_cb(
            each, is_sleep(each) ? before_sleep : before_instruction, QEMU_NO_REGISTERS, NULL);
        qemu_plugin_register_vcpu_mem_cb(each, after_access, QEMU_NO_REGISTERS,
                                         QEMU_READS_AND_WRITES, NULL);
    }
}

static void *map(int file, uint32_t offset, size_t size_bytes) {
    const uint32_t skew = offset % getpagesize();
    char *pages =
        mmap(NULL, skew + size_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file, offset - skew);
    return pages == MAP_FAILED ? NULL : pages + skew;
}

int qemu_plugin_install(uint64_t plugin, const void *machine, int count, char **arguments) {
    int shared_file, ram_file;
    if (count != 1 ||
        sscanf(arguments[0], "files=%d:%d:%d", &shared_file, &ram_file, &turn_socket) != 3 ||
        !(shared = map(shared_file, 0, sizeof *shared)))
        return 1;
    registers = map(ram_file, shared->cursor_address & -LOCKSTEP_PAGE_BYTES, LOCKSTEP_PAGE_BYTES);
    frames_done = map(ram_file, shared->frames_done_address, sizeof *frames_done);
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, on_translation);
    return !registers || !frames_done;
}
