/* Flashes white and black until the clusters' classes are stable. */
#pragma once

#include "leaders.h"

ZYON_INT(published_classes, 0, 0, 1, "", "1: compare whole flashes with grey, as the theses do");
ZYON_FLOAT(flash_ms, 1000, 600, 60000, "ms", "How long white lasts, and then black");
ZYON_FLOAT(min_z, 3.5, 0, 100, "", "Least response, in standard deviations above chance");
ZYON_FLOAT(switch_percent, 3, 0, 100, "%", "Stable once a pair changes the class of fewer");
ZYON_INT(most_pairs, 30, 1, 1000, "", "Go on after this many pairs of flashes, stable or not");

/* The first three are for each cell, after each pair. */
ZYON_RESULT(cell_class, "");
ZYON_RESULT(on_hz, "Hz"); /* the rise in rate as the light comes on */
ZYON_RESULT(off_hz, "Hz");
ZYON_RESULT(class_change, "%");
ZYON_RESULT(classes_stable, "");

/* A response is the rate in a colour's first moments, less that in the last of the one before. */
#define RESPONSE_MS 500
#define BASELINE_MS 1000
#define LEAST_COUNT_MS 200
#define SECOND_Z 2.0f /* for the weaker response, of a cell that is known to respond */

typedef enum { UNCLASSIFIED, ON, OFF, ON_OFF } class;
enum { EARLY_WHITE, LATE_WHITE, EARLY_BLACK, LATE_BLACK, HALVES };

static class classes[ZYON_MAX_CHANNELS];
static float half_spikes[ZYON_MAX_CHANNELS][HALVES];
static float edge_spikes[ZYON_MAX_CHANNELS][HALVES]; /* in those moments, at the ends of a colour */
static float early_ms, middle_ms, late_ms;

static float z_of(float more, float fewer) { return (more - fewer) / sqrtf(more + fewer + 1); }

/* In spikes of the early time. */
static float rise(float early, float late) { return early - late * early_ms / late_ms; }

static float rise_z(float early, float late) {
    const float share = early_ms / late_ms;
    return rise(early, late) / sqrtf(early + late * share * share + 1);
}

/* Each colour's start against the other's end, so a brief response counts, and so do two.
 * What has been found stands until it is a deviation short, so that classes do not flicker. */
static class by_steps(const float spikes[HALVES], const float edges[HALVES], class was) {
    const float on = rise(edges[EARLY_WHITE], edges[LATE_BLACK]);
    const float off = rise(edges[EARLY_BLACK], edges[LATE_WHITE]);
    const float on_z = rise_z(edges[EARLY_WHITE], edges[LATE_BLACK]);
    const float off_z = rise_z(edges[EARLY_BLACK], edges[LATE_WHITE]);
    /* A weak cell may show only when its fall at the other step is counted too. */
    const float lean_z = z_of(spikes[EARLY_WHITE] + spikes[LATE_WHITE],
                              spikes[EARLY_BLACK] + spikes[LATE_BLACK]);
    if (fmaxf(fmaxf(on_z, off_z), fabsf(lean_z)) <= min_z - (was != UNCLASSIFIED))
        return UNCLASSIFIED;
    if (fminf(on_z, off_z) > SECOND_Z - (was == ON_OFF) && 3 * fminf(on, off) >= fmaxf(on, off))
        return ON_OFF;
    return on > off ? ON : OFF;
}

/* Seu 6.5.2 and Zaher 4.4. */
static class by_means(const float spikes[HALVES], float grey) {
    const float white = spikes[EARLY_WHITE] + spikes[LATE_WHITE];
    const float black = spikes[EARLY_BLACK] + spikes[LATE_BLACK];
    return white > grey && black < grey ? ON : white < grey && black > grey ? OFF : UNCLASSIFIED;
}

/* Returns the percentage that changed. The theses count only a change from ON to OFF, or back. */
static float reclassify(float each_colour_s) {
    uint32_t changed = 0;
    for (uint32_t unit = 0; unit < unit_count; unit++) {
        const float *spikes = half_spikes[unit], *edges = edge_spikes[unit];
        const float early_s = each_colour_s * early_ms / (early_ms + late_ms + middle_ms);
        const class was = classes[unit];
        const class is = classes[unit] =
            published_classes ? by_means(spikes, units[unit].resting_hz * each_colour_s)
                              : by_steps(spikes, edges, was);
        changed += is != was && (!published_classes || (is && was));
        const uint32_t cell = units[unit].index;
        zyon_report_at(cell_class, cell, is);
        zyon_report_at(on_hz, cell, rise(edges[EARLY_WHITE], edges[LATE_BLACK]) / early_s);
        zyon_report_at(off_hz, cell, rise(edges[EARLY_BLACK], edges[LATE_WHITE]) / early_s);
    }
    return 100.0f * changed / unit_count;
}

static bool count_for(float duration_ms, uint32_t into[ZYON_MAX_CHANNELS]) {
    const bool counts = duration_ms > 0;
    wait_ms(duration_ms);
    const bool whole = !counts || count_whole(duration_ms);
    for (uint32_t unit = 0; unit < unit_count; unit++)
        into[unit] = counts * units[unit].spikes;
    return whole;
}

/* A pair counts only if no frame of it was lost. */
static bool flash_pair(float half_ms) {
    static uint32_t edges[HALVES][ZYON_MAX_CHANNELS], rests[HALVES][ZYON_MAX_CHANNELS];
    bool whole = true;
    restart_clock();
    count_spikes();
    for (int early = EARLY_WHITE; early < HALVES; early += 2) {
        zyon_fill(early == EARLY_WHITE ? ZYON_WHITE : ZYON_BLACK);
        whole &= count_for(early_ms, edges[early]);
        whole &= count_for(half_ms - early_ms, rests[early]);
        whole &= count_for(half_ms - late_ms, rests[early + 1]);
        whole &= count_for(late_ms, edges[early + 1]);
    }
    for (uint32_t unit = 0; whole && unit < unit_count; unit++)
        for (int half = 0; half < HALVES; half++) {
            edge_spikes[unit][half] += edges[half][unit];
            half_spikes[unit][half] += edges[half][unit] + rests[half][unit];
        }
    return whole;
}

/* Returns how many have a class. */
static uint32_t classify_leaders(void) {
    const float half_ms = flash_ms / 2;
    /* A rest of the half that is too short to count well goes with its edge. */
    early_ms = half_ms < RESPONSE_MS + LEAST_COUNT_MS ? half_ms : RESPONSE_MS;
    late_ms = half_ms < BASELINE_MS + LEAST_COUNT_MS ? half_ms : BASELINE_MS;
    middle_ms = 2 * half_ms - early_ms - late_ms;
    uint32_t calm = 0, classified = 0;
    bool stable = false;
    for (int shown = 0, pair = 0; shown < most_pairs && !stable; shown++) {
        if (!flash_pair(half_ms))
            continue;
        const float change = reclassify(++pair * half_ms / 500);
        zyon_report(class_change, change);
        zyon_log("flash pair %d: %.1f%% of cells changed class", pair, change);
        calm = pair > 1 && change < switch_percent ? calm + 1 : 0;
        /* Classes that cannot flicker settle steadily, so one calm pair says as much as three. */
        stable = published_classes ? calm == STABLE_CHECKS : calm && pair > STABLE_CHECKS;
    }
    zyon_report(classes_stable, stable);
    for (uint32_t unit = 0; unit < unit_count; unit++)
        classified += classes[unit] != UNCLASSIFIED;
    if (!classified)
        zyon_log("no cell responded to the flashes; is the projector on?");
    return classified;
}
