// Turns a bench's clocks, and stands behind the probes of probes.sv.
#include <algorithm>
#include <memory>
#include <vector>

#include "Vbench.h"
#include "axi_memory.hpp"
#include "clocks.h" // BENCH_CLOCKS(top): the addresses of its clock inputs
#include "svdpi.h"

extern "C" {
#include "harness.h"
}

struct Probe {
    std::string name;
    uint64_t value = 0;
    std::deque<std::pair<uint64_t, int64_t>> queue;
};

struct Clock {
    CData *pin;
    int64_t half_period_ps, next_edge_ps;
};

struct Bench : World {
    VerilatedContext context;
    std::unique_ptr<Vbench> top;
    std::vector<Clock> clocks;
    std::deque<Probe> probes;
    std::deque<WriteSlave> write_slaves;
    std::deque<ReadSlave> read_slaves;
    int64_t now_ps = 0;
};

static Bench *current;

static Bench &enter(Bench *bench) {
    Verilated::threadContextp(&bench->context);
    return *(current = bench);
}

extern "C" {

Bench *bench_open(const int64_t *periods_ps, uint8_t *ddr, uint32_t ddr_address, uint32_t ddr_bytes,
                  uint32_t seed) {
    Bench &bench = enter(new Bench);
    bench.ddr = ddr, bench.ddr_address = ddr_address, bench.ddr_bytes = ddr_bytes;
    bench.random.seed(seed + 1);
    bench.context.threads(1);
    bench.top = std::make_unique<Vbench>(&bench.context);
    for (CData *pin : {BENCH_CLOCKS(bench.top)}) {
        const int64_t half_period_ps = *periods_ps++ / 2;
        bench.clocks.push_back({pin, half_period_ps, half_period_ps});
    }
    bench.top->eval();
    return &bench;
}

void bench_close(Bench *bench) { delete &enter(bench); }

void bench_run(Bench *handle, int64_t duration_ps, int until) {
    Bench &bench = enter(handle);
    const int64_t end_ps = bench.now_ps + duration_ps;
    bench.violation.clear(); // It has been reported, and a test may go on past it.
    const auto *awaited = until < 0 ? nullptr : &bench.probes[until].queue;
    while (bench.violation.empty() && (!awaited || awaited->empty())) {
        int64_t edge_ps = INT64_MAX;
        for (const Clock &clock : bench.clocks)
            edge_ps = std::min(edge_ps, clock.next_edge_ps);
        bench.now_ps = std::min(edge_ps, end_ps);
        if (edge_ps > end_ps)
            return;
        for (Clock &clock : bench.clocks)
            if (clock.next_edge_ps == edge_ps)
                *clock.pin ^= 1, clock.next_edge_ps += clock.half_period_ps;
        bench.top->eval();
    }
}

int64_t bench_now_ps(Bench *bench) { return bench->now_ps; }
const char *bench_violation(Bench *bench) { return bench->violation.c_str(); }
void bench_set(Bench *bench, int probe, uint64_t value) { bench->probes[probe].value = value; }
int64_t bench_queued(Bench *bench, int probe) { return bench->probes[probe].queue.size(); }

int bench_probe(Bench *bench, const char *name) {
    for (size_t n = 0; n < bench->probes.size(); n++)
        if (bench->probes[n].name == name)
            return n;
    return -1;
}

void bench_push(Bench *bench, int probe, const uint64_t *values, int64_t count) {
    while (count--)
        bench->probes[probe].queue.emplace_back(*values++, bench->now_ps);
}

void bench_drain(Bench *bench, int probe, uint64_t *values, int64_t *times_ps) {
    for (const auto &[value, time_ps] : bench->probes[probe].queue)
        *values++ = value, *times_ps++ = time_ps;
    bench->probes[probe].queue.clear();
}

int sim_probe(const char *name) {
    if (bench_probe(current, name) < 0)
        current->probes.emplace_back().name = name;
    return bench_probe(current, name);
}

long long sim_value(int probe) { return current->probes[probe].value; }
void sim_push(int probe, long long value) { current->probes[probe].queue.emplace_back(value, current->now_ps); }
void sim_violation(const char *rule) { current->require(false, rule); }

svBit sim_pop(int probe, long long *value) {
    auto &queue = current->probes[probe].queue;
    *value = queue.empty() ? 0 : queue.front().first;
    return queue.empty() ? 0 : (queue.pop_front(), 1);
}

int sim_new_slave() {
    current->write_slaves.emplace_back(), current->read_slaves.emplace_back();
    return current->read_slaves.size() - 1;
}

int sim_write_tick(int port, int stall, svBit aw_valid, long long aw, svBit w_valid, long long w_data,
                   int w_rest, svBit b_ready) {
    WriteSlave &slave = current->write_slaves[port];
    slave.tick(*current, sim_value(stall), aw_valid, aw, w_valid, w_data, w_rest, b_ready);
    return slave.b_id << 3 | slave.b_valid << 2 | slave.w.ready << 1 | slave.aw.ready;
}

int sim_read_tick(int port, int stall, svBit ar_valid, long long ar, svBit r_ready, long long *r_data) {
    ReadSlave &slave = current->read_slaves[port];
    slave.tick(*current, sim_value(stall), ar_valid, ar, r_ready);
    *r_data = slave.r_data;
    return slave.r_id << 3 | slave.r_last << 2 | slave.r_valid << 1 | slave.ar.ready;
}
}
