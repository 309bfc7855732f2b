/* Tells what the whole array shares from what the tissue does, by a few electrodes all over it. */
#pragma once
#include "band-pass.h"
#include "field.h"

#define SENTINELS 16
#define LEAST_SENTINELS 8
#define JOLT 3 /* times the usual bend */
#define SUSTAINED_MS 15 /* A pulse or a step has rung out by then, and a ripple is still growing. */

static struct {
    uint32_t channels[SENTINELS], count, sustained_ticks;
    band_memory memory;
    float first_uv, last_uv, last_step_uv;
    float power, usual_uv, peak_power, roughness, usual_bend_uv;
} common;

/* Any but the first `taken` of field[]. With too few others there are none, and all goes through. */
static void common_choose(uint32_t taken) {
    common.count = 0;
    for (uint32_t n = 0; n < 8 * SENTINELS && common.count < SENTINELS; n++) {
        /* Steps of the golden ratio fall evenly, and never into one row or column. */
        const uint32_t channel = (uint64_t)(n * 0x9e3779b9u) * zyon_channels() >> 32;
        bool free = !zyon_channel_masked(channel);
        for (uint32_t other = 0; other < taken; other++)
            free &= field[other].channel != channel;
        for (uint32_t other = 0; other < common.count; other++)
            free &= common.channels[other] != channel;
        if (free)
            common.channels[common.count++] = channel;
    }
    common.count *= common.count >= LEAST_SENTINELS;
}

/* Once a tick. `fresh` forgets the past, and `weight` is this tick's in what is usual. */
static void common_take(const band_pass *band, uint32_t phase, bool fresh, float smoothing,
                        float weight) {
    float uv = 0;
    for (uint32_t n = 0; n < common.count; n++)
        uv += field_uv(common.channels[n], phase) / common.count;
    if (fresh)
        common.first_uv = common.last_uv = uv, common.memory = (band_memory){0};
    const float in_band_uv = band_filter(band, &common.memory, uv - common.first_uv);
    const float step_uv = uv - common.last_uv, bend_uv = step_uv - common.last_step_uv;
    common.last_uv = uv, common.last_step_uv = step_uv;
    common.power += smoothing * (in_band_uv * in_band_uv - common.power);
    common.roughness += smoothing * (bend_uv * bend_uv - common.roughness);
    /* By size, as for an electrode: by power, a few artefacts would soon pass for usual. */
    common.usual_uv += weight * (sqrtf(common.power) - common.usual_uv);
    common.usual_bend_uv += weight * (sqrtf(common.roughness) - common.usual_bend_uv);
}

/* Once a tick: whether a ripple that adds this much power is rather the array's own. On a small
 * array a true one may be everywhere, and goes through once it has proved smooth and lasting. */
static bool common_explains(bool rippling, float added_power) {
    const float shared_power = common.power - common.usual_uv * common.usual_uv;
    /* A small step hardly shows in the band, but bends more sharply than any ripple. */
    const bool rough = common.roughness > 2 * common.power;
    const bool jolted = rough && sqrtf(common.roughness) > JOLT * common.usual_bend_uv;
    const bool shared = common.count && (shared_power > added_power / 2 || jolted);
    if (!rippling || !shared) {
        common.sustained_ticks = common.peak_power = 0;
        return false;
    }
    common.peak_power = fmaxf(common.peak_power, common.power);
    const bool lasts = common.power > common.peak_power / 2 && !rough;
    common.sustained_ticks = lasts ? common.sustained_ticks + 1 : 0;
    return common.sustained_ticks < field_ticks_in(SUSTAINED_MS);
}
