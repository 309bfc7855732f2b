/* Flashes white and black until the clusters' classes are stable. */
#pragma once

#include "leaders.h"

ZYON_INT(published_classes, 0, 0, 1, "", "1: compare whole flashes with grey, as the theses do");
ZYON_FLOAT(flash_ms, 1000, 600, 60000, "ms", "How long white lasts, and then black");
ZYON_FLOAT(min_z, 3.5, 0, 100, "", "Least response, in standard deviations above chance");
ZYON_FLOAT(switch_percent, 3, 0, 100, "%", "Stable once a pair changes the class of fewer");
ZYON_INT(most_pairs, 30, 1, 1000, "", "Go on after this many pairs of flashes, stable or not");

/* The first three are by channel, after each pair. */
ZYON_RESULT(cell_class, "");
ZYON_RESULT(on_hz, "Hz"); /* the rise in rate as the light comes on */
ZYON_RESULT(off_hz, "Hz");
ZYON_RESULT(class_change, "%");
ZYON_RESULT(classes_stable, "");

#define SECOND_Z 2.0f /* for the weaker response, of a cell that is known to respond */

typedef enum { UNCLASSIFIED, ON, OFF, ON_OFF } class;
enum { EARLY_WHITE, LATE_WHITE, EARLY_BLACK, LATE_BLACK, HALVES };

static class classes[ZYON_MAX_CHANNELS];
static float half_spikes[ZYON_MAX_CHANNELS][HALVES];

static float z_of(float more, float fewer) { return (more - fewer) / sqrtf(more + fewer + 1); }

/* Each colour's start against the other's end, so a brief response counts, and so do two.
 * What has been found stands until it is a deviation short, so that classes do not flicker. */
static class by_steps(const float spikes[HALVES], class was) {
    const float on = spikes[EARLY_WHITE] - spikes[LATE_BLACK];
    const float off = spikes[EARLY_BLACK] - spikes[LATE_WHITE];
    const float on_z = z_of(spikes[EARLY_WHITE], spikes[LATE_BLACK]);
    const float off_z = z_of(spikes[EARLY_BLACK], spikes[LATE_WHITE]);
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
        const float *spikes = half_spikes[unit], half_s = each_colour_s / 2;
        const class was = classes[unit];
        const class is = classes[unit] =
            published_classes ? by_means(spikes, units[unit].resting_hz * each_colour_s)
                              : by_steps(spikes, was);
        changed += is != was && (!published_classes || (is && was));
        const uint32_t channel = units[unit].channel;
        zyon_report_at(cell_class, channel, is);
        zyon_report_at(on_hz, channel, (spikes[EARLY_WHITE] - spikes[LATE_BLACK]) / half_s);
        zyon_report_at(off_hz, channel, (spikes[EARLY_BLACK] - spikes[LATE_WHITE]) / half_s);
    }
    return 100.0f * changed / unit_count;
}

/* A pair counts only if no frame of it was lost. */
static bool flash_pair(float half_ms) {
    static uint32_t spikes[ZYON_MAX_CHANNELS][HALVES];
    bool whole = true;
    restart_clock();
    count_spikes();
    for (int half = 0; half < HALVES; half++) {
        if (half == EARLY_WHITE || half == EARLY_BLACK)
            zyon_fill(half == EARLY_WHITE ? ZYON_WHITE : ZYON_BLACK);
        wait_ms(half_ms);
        whole &= count_whole(half_ms);
        for (uint32_t unit = 0; unit < unit_count; unit++)
            spikes[unit][half] = units[unit].spikes;
    }
    for (uint32_t unit = 0; whole && unit < unit_count; unit++)
        for (int half = 0; half < HALVES; half++)
            half_spikes[unit][half] += spikes[unit][half];
    return whole;
}

/* Returns how many have a class. */
static uint32_t classify_leaders(void) {
    const float half_ms = flash_ms / 2;
    uint32_t calm = 0, classified = 0;
    bool stable = false;
    for (int shown = 0, pair = 0; shown < most_pairs && !stable; shown++) {
        if (!flash_pair(half_ms))
            continue;
        const float change = reclassify(++pair * half_ms / 500);
        zyon_report(class_change, change);
        zyon_log("flash pair %d: %.1f%% of clusters changed class", pair, change);
        calm = pair > 1 && change < switch_percent ? calm + 1 : 0;
        /* Classes that cannot flicker settle steadily, so one calm pair says as much as three. */
        stable = published_classes ? calm == STABLE_CHECKS : calm && pair > STABLE_CHECKS;
    }
    zyon_report(classes_stable, stable);
    for (uint32_t unit = 0; unit < unit_count; unit++)
        classified += classes[unit] != UNCLASSIFIED;
    if (!classified)
        zyon_log("no cluster responded to the flashes; is the projector on?");
    return classified;
}
