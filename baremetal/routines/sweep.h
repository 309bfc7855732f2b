/* Records the field potential around one pulse, as the mean of the electrodes, and measures it. */
#pragma once
#include "field.h"

ZYON_RESULT(sweep_uv, "uV");    /* at so many us from BEFORE_MS ahead of the pulse */
ZYON_RESULT(response_uv, "uV"); /* this and the next two: at the pulse's number */
ZYON_RESULT(slope_uv_per_ms, "uV/ms");
ZYON_RESULT(delay_ms, "ms");

/* The level is taken before the artefact, and the trough after. */
#define BEFORE_MS 7
#define LEVEL_MS 5
#define FROM_MS 4
#define UNTIL_MS 20

static struct {
    float uv[(BEFORE_MS + UNTIL_MS) * FIELD_MOST_TICK_HZ / 1000 + 1], sum_uv;
    uint32_t ticks, level_ticks, from_tick, end_tick;
    uint64_t first_frame, next_frame;
    float late_ms; /* A row of the field band seldom comes just when the sweep should begin. */
    bool spoilt; /* by a lost frame */
} sweep;

static void sweep_begin(uint64_t pulse_frame) {
    const uint64_t wished = pulse_frame + field_delay_frames - zyon_frames_in_ms(BEFORE_MS);
    sweep = (typeof(sweep)){
        .level_ticks = field_ticks_in(LEVEL_MS),
        .from_tick = field_ticks_in(BEFORE_MS + FROM_MS),
        .end_tick = field_ticks_in(BEFORE_MS + UNTIL_MS),
        .first_frame = field_tick_from(wished - in_band * tick_frames / 2),
    };
    sweep.late_ms = (int32_t)(sweep.first_frame - wished) * 1000 / zyon_rate_hz();
    sweep.next_frame = sweep.first_frame;
}

/* Merit is the mean depth, which favours a broad EPSP over a deeper but brief population spike. */
static void sweep_take(uint32_t n) {
    sweep.sum_uv += field[n].uv;
    if (sweep.ticks < sweep.level_ticks)
        field[n].merit = (sweep.ticks ? field[n].merit : 0) + field[n].uv / sweep.level_ticks;
    else if (sweep.ticks >= sweep.from_tick)
        field[n].merit -= field[n].uv / (sweep.end_tick - sweep.from_tick);
}

/* For every frame after sweep_begin(). True once the sweep is over. */
static bool sweep_record(uint64_t now) {
    if (now < sweep.first_frame)
        return false;
    if (sweep.ticks == sweep.end_tick)
        return true;
    sweep.spoilt |= now != sweep.next_frame++;
    if (sweep.spoilt)
        return now > sweep.first_frame + sweep.end_tick * tick_frames;
    if (field_read((uint32_t)(now - sweep.first_frame) % tick_frames, sweep_take)) {
        sweep.uv[sweep.ticks] = sweep.sum_uv / field_count;
        zyon_report_at(sweep_uv, roundf(1e6f * sweep.ticks / tick_hz), sweep.uv[sweep.ticks]);
        sweep.ticks++, sweep.sum_uv = 0;
    }
    return false;
}

/* Reports the trough's depth and time, and the steepest slope down to it. Returns the depth. */
static float sweep_measure(uint32_t number) {
    float level_uv = 0, steepest_uv = 0;
    for (uint32_t t = 0; t < sweep.level_ticks; t++)
        level_uv += sweep.uv[t] / sweep.level_ticks;
    uint32_t trough = sweep.from_tick;
    for (uint32_t t = sweep.from_tick; t < sweep.end_tick; t++)
        trough = sweep.uv[t] < sweep.uv[trough] ? t : trough;
    for (uint32_t t = sweep.from_tick; t < trough; t++)
        steepest_uv = fminf(steepest_uv, sweep.uv[t + 1] - sweep.uv[t]);
    zyon_report_at(response_uv, number, level_uv - sweep.uv[trough]);
    zyon_report_at(slope_uv_per_ms, number, steepest_uv * tick_hz / 1000);
    zyon_report_at(delay_ms, number, 1000 * trough / tick_hz - BEFORE_MS + sweep.late_ms);
    return level_uv - sweep.uv[trough];
}
