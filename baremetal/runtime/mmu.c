/* The memory that CPU1 can see. All else, Linux's memory and registers included, is not mapped. */
#include "cortex_a9.h"
#include "runtime.h"

#define PAGE_BYTES 0x1000u
#define SECTION_BYTES 0x100000u
#define ENTRIES_PER_TABLE (SECTION_BYTES / PAGE_BYTES)

/* The bits of a small page's descriptor. */
enum {
    NO_CODE = 1 << 0,
    RUNTIME_READS = 1 << 9 | 1 << 4,
    RUNTIME_WRITES = 1 << 4,
    BOTH_READ = 1 << 9 | 3 << 4,
    RUNTIME_WRITES_ROUTINE_READS = 2 << 4,
    BOTH_WRITE = 3 << 4,
    /* In L1 alone. The L2 is Linux's: lines left in it would outlive this routine. */
    CACHED = 4 << 6 | 1 << 2,
    UNCACHED = 1 << 10 | 1 << 6 | NO_CODE,
    DEVICE = 1 << 2 | NO_CODE,
};

/* From the linker's script. */
extern const char zyon_start[], zyon_runtime_code_end[], zyon_runtime_data[],
    zyon_runtime_data_end[];

__attribute__((section(".bss.zyon_sections"))) static _Alignas(16384) uint32_t sections[4096];
/* A region needs a table at each end at most. */
static _Alignas(1024) uint32_t tables[40][ENTRIES_PER_TABLE];
static uint32_t tables_used;

static uint32_t as_section(uint32_t page_bits) {
    return (page_bits & 0xff0) << 6 | (page_bits & NO_CODE) << 4 | (page_bits & 0xc) | 2;
}

static void map_at(uint32_t virtual, uint32_t physical, uint32_t size_bytes, uint32_t bits) {
    const uint32_t end = physical + size_bytes;
    if (size_bytes == 0)
        return;
    virtual &= -PAGE_BYTES;
    physical &= -PAGE_BYTES;
    while (physical < end) {
        uint32_t *section = &sections[virtual / SECTION_BYTES], step = PAGE_BYTES;
        if (!*section && (virtual | physical) % SECTION_BYTES == 0 &&
            end - physical >= SECTION_BYTES) {
            *section = physical | as_section(bits);
            step = SECTION_BYTES;
        } else {
            if (!*section)
                *section = (uint32_t)tables[tables_used++] | 1;
            uint32_t *table = (uint32_t *)(*section - 1);
            table[virtual / PAGE_BYTES % ENTRIES_PER_TABLE] = physical | bits | 2;
        }
        virtual += step;
        physical += step;
    }
}

static void map(uint32_t address, uint32_t size_bytes, uint32_t bits) {
    map_at(address, address, size_bytes, bits);
}

static void map_between(uint32_t start, uint32_t end, uint32_t bits) {
    map(start, end - start, bits | CACHED);
}

static void map_partition(const zyon_layout *routine) {
    map_between((uint32_t)zyon_start, (uint32_t)zyon_runtime_code_end, RUNTIME_READS);
    map_between((uint32_t)zyon_runtime_data, (uint32_t)zyon_runtime_data_end,
                RUNTIME_WRITES | NO_CODE);
    map_between(routine->code, routine->constants, BOTH_READ);
    map_between(routine->constants, routine->shared, BOTH_READ | NO_CODE);
    map_between(routine->shared, routine->shared_end, RUNTIME_WRITES_ROUTINE_READS | NO_CODE);
    map_between(routine->data, routine->data_end, BOTH_WRITE | NO_CODE);
    const uint32_t tops[] = {CALLBACK_STACK_TOP, BACKGROUND_STACK_TOP};
    for (int n = 0; n < 2; n++)
        map_at(tops[n] - ZYON_STACK_BYTES, routine->stacks + n * ZYON_STACK_BYTES,
               ZYON_STACK_BYTES, BOTH_WRITE | CACHED | NO_CODE);
}

static void map_window(uint32_t window, uint32_t ring, uint32_t ring_bytes) {
    map_at(window, ring, ring_bytes, BOTH_READ | CACHED | NO_CODE);
    map_at(window + ring_bytes, ring, ZYON_MAX_CHANNELS * sizeof(zyon_spike),
           BOTH_READ | CACHED | NO_CODE);
}

static void map_rings_and_exchange(const zyon_setup *setup) {
    map_window(SPIKE_WINDOW, setup->spike_ring, setup->spike_capacity * sizeof(zyon_spike));
    if (setup->units) {
        map_window(UNIT_WINDOW, setup->unit_ring, setup->unit_capacity * sizeof(zyon_unit_spike));
        map(setup->tally_ring, setup->tally_capacity * sizeof(zyon_tally), BOTH_READ | UNCACHED);
        map(setup->unit_table, setup->units * sizeof(zyon_unit), BOTH_READ | CACHED | NO_CODE);
    }
    if (setup->cells)
        map(setup->cell_table, setup->cells * sizeof(zyon_cell), BOTH_READ | CACHED | NO_CODE);
    map(setup->frame_ring, setup->frame_capacity * sizeof(zyon_frame_header), BOTH_READ | UNCACHED);
    map(setup->sample_ring, setup->sample_capacity * setup->frame_bytes, BOTH_READ | UNCACHED);
    map(setup->field_ring, setup->field_capacity * setup->frame_bytes, BOTH_READ | UNCACHED);

    map(setup->mailbox, sizeof(zyon_mailbox), RUNTIME_WRITES | UNCACHED);
    map(setup->note_ring, setup->note_capacity * sizeof(zyon_note), RUNTIME_WRITES | UNCACHED);
    map(setup->log_ring, setup->log_capacity * sizeof(zyon_log_line), RUNTIME_WRITES | UNCACHED);
    if (setup->line_table) {
        const uint32_t end = setup->answer_ring + 2 * ZYON_QUEUE_RECORDS * sizeof(zyon_note);
        map(setup->line_table, ZYON_ALL_LINES * sizeof(zyon_line), BOTH_READ | UNCACHED);
        map(setup->request_ring, end - setup->request_ring, RUNTIME_WRITES | UNCACHED);
    }
    const uint32_t image_bytes = setup->image_bytes ? setup->image_bytes : ZYON_IMAGE_BYTES;
    map(setup->images, setup->image_count * image_bytes, BOTH_WRITE | UNCACHED);
}

void zyon_protect_(void) {
    map_partition(&zyon_layout_);
    map_rings_and_exchange(&zyon_setup_);
    /* The limits are on another page, which not even the runtime can see. */
    const uint32_t page = ZYON_REGISTER_FRAMES_WRITTEN & -PAGE_BYTES, relay = zyon_setup_.relay_page;
    map_at(page, relay ? relay : page, PAGE_BYTES, RUNTIME_WRITES | DEVICE);
    map(PRIVATE_BASE, PRIVATE_BYTES, RUNTIME_WRITES | DEVICE);
    finish_accesses();

    CP15_WRITE("c2, c0, 2", 0);        /* TTBCR: one table for all addresses. */
    CP15_WRITE("c2, c0, 0", sections); /* TTBR0: read past the caches, as it was written. */
    CP15_WRITE("c3, c0, 0", 1);        /* DACR: the permissions count. */
    __asm__ volatile("isb");
    CP15_WRITE("c1, c0, 0", CP15_READ("c1, c0, 0") | CACHES_AND_PREDICTION | MMU_ON);
    __asm__ volatile("isb");
}
