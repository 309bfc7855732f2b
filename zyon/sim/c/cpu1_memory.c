/* The strict mode: what a Cortex-A9's caches and bus would do, and the emulator does not.
 *
 * For faults, a line stays cached until it is dropped, since the real cache evicts at random. For
 * time, the caches have their true size. */
#include <string.h>

#include "cpu1.h"

enum { LINE_BYTES = 32, SETS = 256, WAYS = 4, PAGE_BITS = 12 };
enum { UNMAPPED, DEVICE, UNCACHED, CACHED };
enum { MMU = 1, DATA_CACHE = 1 << 2, PREDICTION = 1 << 11, INSTRUCTION_CACHE = 1 << 12 };
enum { THUMB = 1 << 5 };
/* A write to coprocessor 15, as its CRn, CRm and opc2. */
enum {
    CONTROL = 0x100,
    TABLE_BASE = 0x200,
    DROP_INSTRUCTIONS = 0x750,
    DROP_BY_ADDRESS = 0x761,
    DROP_BY_SET = 0x762,
    FLUSH_BY_SET = 0x7e2,
    DROP_TRANSLATIONS = 0x870,
};

static uint32_t get(void *engine, const cpu1_memory *memory, int number) {
    uint32_t value;
    memory->core->read_register(engine, number, &value);
    return value;
}

static int in_ddr(const cpu1_memory *memory, uint32_t address) {
    return address - memory->ddr_address < memory->ddr_bytes;
}

static uint32_t word_at(const cpu1_memory *memory, uint32_t address) {
    uint32_t word = 0;
    if (in_ddr(memory, address))
        memcpy(&word, memory->ddr + ((address & ~3u) - memory->ddr_address), sizeof word);
    return word;
}

static void violate(void *engine, cpu1_memory *memory, cpu1_violation kind, uint32_t address) {
    if (memory->violation)
        return;
    memory->violation = kind;
    memory->address = address;
    memory->pc = get(engine, memory, memory->core->pc);
    memory->core->state = CPU1_VIOLATED;
    memory->core->stop_engine(engine);
}

/* The physical page of a virtual one, with its kind in the low bits. */
static uint32_t translate(const cpu1_memory *memory, uint32_t address) {
    uint32_t entry = word_at(memory, memory->table_base + (address >> 20) * 4), page, tex;
    if ((entry & 3) == 2) {
        page = (entry & 0xfff00000) | (address & 0xff000), tex = entry >> 12 & 7;
    } else if ((entry & 3) == 1) {
        entry = word_at(memory, (entry & ~0x3ffu) + (address >> PAGE_BITS & 0xff) * 4);
        if (!(entry & 2))
            return UNMAPPED;
        page = entry & 0xfffff000, tex = entry >> 6 & 7;
    } else {
        return UNMAPPED;
    }
    const uint32_t inner = entry >> 2 & 3;
    if (tex == 2 || (tex == 0 && inner < 2))
        return page | DEVICE;
    return page | (inner ? CACHED : UNCACHED);
}

static void set_control(void *engine, cpu1_memory *memory, uint32_t control) {
    const uint32_t turned_on = control & ~memory->control;
    memory->control = control;
    if (!(control & MMU) && control & (INSTRUCTION_CACHE | PREDICTION))
        violate(engine, memory, CPU1_FETCH_WITH_MMU_OFF, 0);
    if ((turned_on & DATA_CACHE && memory->sets_dropped < SETS * WAYS) ||
        (turned_on & INSTRUCTION_CACHE && !memory->instructions_dropped) ||
        (turned_on & MMU && !memory->translations_dropped))
        violate(engine, memory, CPU1_STALE_SINCE_RESET, 0);
    for (uint32_t page = 0; turned_on & MMU && page < 1u << (32 - PAGE_BITS); page++) {
        const uint32_t found = translate(memory, page << PAGE_BITS);
        if (found != UNMAPPED)
            memory->page_kinds[found >> PAGE_BITS] = found & 3;
    }
}

/* A line is cached while its mark is its set's, which is odd; one more means that it is dirty. */
static uint32_t *mark_of(const cpu1_memory *memory, uint32_t address) {
    return &memory->marks[(address - memory->ddr_address) / LINE_BYTES];
}

static uint32_t set_mark(const cpu1_memory *memory, uint32_t address) {
    return 2 * memory->flushes[address / LINE_BYTES % SETS] + 1;
}

static void drop_line(void *engine, cpu1_memory *memory, uint32_t virtual) {
    const uint32_t address = (translate(memory, virtual) & ~3u) | (virtual & 0xfff);
    if (!in_ddr(memory, address))
        return;
    if (*mark_of(memory, address) == set_mark(memory, address) + 1)
        violate(engine, memory, CPU1_DIRTY_LINE_DROPPED, address);
    *mark_of(memory, address) = 0;
    uint32_t *tags = memory->data.tags[address / LINE_BYTES % SETS];
    for (int way = 0; way < WAYS; way++)
        tags[way] = tags[way] == address / LINE_BYTES ? 0 : tags[way];
}

void cpu1_on_control(void *engine, uint64_t address, uint32_t size_bytes, cpu1_memory *memory) {
    (void)size_bytes;
    const uint32_t instruction = word_at(memory, address);
    const uint32_t value = get(engine, memory, memory->registers[instruction >> 12 & 15]);
    switch ((instruction >> 8 & 0xf00) | (instruction << 4 & 0xf0) | (instruction >> 5 & 7)) {
    case CONTROL: set_control(engine, memory, value); break;
    case TABLE_BASE: memory->table_base = value & ~0x3fffu; break;
    case DROP_INSTRUCTIONS: memory->instructions_dropped = 1; break;
    case DROP_TRANSLATIONS: memory->translations_dropped = 1; break;
    case DROP_BY_ADDRESS: drop_line(engine, memory, value); break;
    case DROP_BY_SET:
    case FLUSH_BY_SET: {
        const uint32_t set = value / LINE_BYTES % SETS, way = value >> 30;
        memory->data.tags[set][way] = 0;
        memory->sets_dropped += !(memory->ways_ever[set] >> way & 1);
        memory->ways_ever[set] |= 1 << way;
        if ((memory->ways_lately[set] |= 1 << way) == (1 << WAYS) - 1)
            memory->flushes[set]++, memory->ways_lately[set] = 0;
    }
    }
}

/* A miss goes all the way to DDR, since CPU1 keeps out of the L2. */
static void touch(cpu1_memory *memory, cpu1_cache *cache, uint32_t line) {
    uint32_t *tags = cache->tags[line % SETS];
    for (int way = 0; way < WAYS; way++)
        if (tags[way] == line)
            return;
    tags[cache->victims[line % SETS]++ % WAYS] = line;
    memory->core->cycle += memory->ddr_cycles;
}

void cpu1_on_fetch(void *engine, uint64_t address, uint32_t size_bytes, cpu1_memory *memory) {
    (void)engine;
    if (memory->control & INSTRUCTION_CACHE)
        for (uint32_t line = address / LINE_BYTES; line * LINE_BYTES < address + size_bytes; line++)
            touch(memory, &memory->instructions, line);
}

/* Those of several words, of the FPU's, and the exclusive ones, even in ordinary memory. */
static int needs_alignment(uint32_t instruction) {
    const uint32_t kind = instruction >> 25 & 7;
    if (instruction >> 28 == 15)
        return 0;
    return kind == 4 || kind == 6 || (instruction & 0x0e1000d0) == 0xd0 ||
           (instruction & 0x0f8000f0) == 0x01800090;
}

static void use_cached(void *engine, cpu1_memory *memory, uint32_t address, const uint8_t *written) {
    const uint32_t offset = address - memory->ddr_address, start = offset & -LINE_BYTES;
    const uint32_t clean = set_mark(memory, address);
    uint32_t *mark = mark_of(memory, address);
    if (*mark < clean) {
        memcpy(memory->copies + start, memory->ddr + start, LINE_BYTES);
        *mark = clean;
    }
    if (written) {
        memory->copies[offset] = *written;
        *mark = clean + 1;
    } else if (memory->copies[offset] != memory->ddr[offset]) {
        violate(engine, memory, CPU1_STALE_LINE, address);
    }
}

void cpu1_on_access(void *engine, int type, uint64_t address, int size_bytes, int64_t value,
                    cpu1_memory *memory) {
    if (memory->violation)
        return;
    const int writes = type == memory->write_type;
    const int kind = memory->control & MMU ? memory->page_kinds[address >> PAGE_BITS] : DEVICE;
    if (address % (size_bytes < 4 ? size_bytes : 4)) {
        const uint32_t instruction = word_at(memory, get(engine, memory, memory->core->pc));
        const int is_arm = !(get(engine, memory, memory->core->cpsr) & THUMB);
        memory->wrote = writes;
        if (kind == DEVICE)
            violate(engine, memory, CPU1_UNALIGNED_DEVICE, address);
        else if (is_arm && needs_alignment(instruction))
            violate(engine, memory, CPU1_UNALIGNED, address);
    }
    if (!in_ddr(memory, address) || !in_ddr(memory, address + size_bytes - 1))
        return;
    if (kind == CACHED && memory->control & DATA_CACHE) {
        touch(memory, &memory->data, address / LINE_BYTES);
        for (int n = 0; n < size_bytes; n++) {
            const uint8_t byte = value >> 8 * n;
            use_cached(engine, memory, address + n, writes ? &byte : NULL);
        }
    } else if (kind != DEVICE && !writes) {
        /* One instruction's words come in one burst. A write is posted, and costs nothing. */
        const uint32_t pc = get(engine, memory, memory->core->pc);
        if (pc != memory->burst_pc || address != memory->burst_end ||
            memory->core->instructions != memory->burst_block)
            memory->core->cycle += memory->ddr_cycles;
        memory->burst_pc = pc, memory->burst_end = address + size_bytes;
        memory->burst_block = memory->core->instructions;
    }
}
