/* One tick of the culture. tissue/culture/network.py describes the model. */
#include "cells.h"
#include "noise.h"

/* Keeps what decays from becoming denormal, which is many times slower. */
#define TRACE 1e-12f

int culture_step(const culture_network *network, int64_t tick, const float *restrict before,
                 float *restrict after, const float *kicks, const float *light, int64_t *fired) {
    const culture_network n = *network;
    const uint64_t choice = scramble(n.seed + (uint64_t)tick);
    const float *one = n.noise + choice % CELLS_NOISE_STARTS;
    const float *other = n.noise + (choice >> 32) % CELLS_NOISE_STARTS;
#define WAS(row) before[CULTURE_##row * n.cells + c]
#define NOW(row) after[CULTURE_##row * n.cells + c]
#ifdef __clang__
#pragma clang loop vectorize(assume_safety)
#endif
    for (int c = 0; c < n.cells; c++) {
        const float lit = light[c] / (light[c] + n.half_light);
        const float drive = n.bias[c] + WAS(CURRENT) + n.slow_gain * WAS(SLOW) - WAS(FATIGUE) +
                            n.opsin[c] * WAS(OPEN) * WAS(SENSITIVE);
        NOW(VOLTAGE) = drive + (WAS(VOLTAGE) - drive) * n.voltage_kept + one[c] + other[c] + kicks[c];
        NOW(CURRENT) = WAS(CURRENT) * n.current_kept + TRACE;
        NOW(SLOW) = WAS(CURRENT) + (WAS(SLOW) - WAS(CURRENT)) * n.slow_kept;
        NOW(FATIGUE) = WAS(FATIGUE) * n.fatigue_kept + TRACE;
        NOW(READY) = 1 - (1 - WAS(READY)) * n.ready_kept;
        NOW(RESERVE) = 1 - (1 - WAS(RESERVE)) * n.reserve_kept;
        NOW(OPEN) = lit + (WAS(OPEN) - lit) * n.open_kept + TRACE;
        NOW(SENSITIVE) = WAS(SENSITIVE) + (1 - WAS(SENSITIVE)) * n.resensitising -
                         WAS(SENSITIVE) * WAS(OPEN) * n.desensitising;
    }
    int count = 0;
    for (int c = 0; c < n.cells; c++) {
        if (NOW(VOLTAGE) < 1)
            continue;
        fired[count++] = c;
        const float released = NOW(READY) * NOW(RESERVE);
        float *currents = after + CULTURE_CURRENT * n.cells;
        for (int at = c * n.synapses; at < (c + 1) * n.synapses; at++)
            currents[n.targets[at]] += n.weights[at] * released;
        NOW(VOLTAGE) = n.reset;
        NOW(FATIGUE) += n.fatigue_step;
        NOW(READY) *= 1 - n.ready_used;
        NOW(RESERVE) *= 1 - n.reserve_used;
    }
    return count;
}
