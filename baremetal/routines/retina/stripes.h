/* Receptive fields from a running spike-triggered average of random stripes, a pitch wide, upright
 * and level in turn. A stripe drives a cell harder than a check, and a profile is quickly fitted. */
#pragma once

#include "fields.h"

ZYON_FLOAT(stripe_ms, 200, 150, 5000, "ms", "How long each pattern of stripes is shown");
ZYON_FLOAT(min_snr, 8, 0, 1000, "", "A field has converged once it stands this far above noise");
ZYON_FLOAT(converged_percent, 80, 0, 100, "%", "Stop once this many of the fields have converged");
ZYON_FLOAT(stripes_limit_s, 600, 1, 86400, "s", "Stop after this long in any case");

ZYON_RESULT(white_stripe, ""); /* at each pattern, for each of its white stripes: the axis */
ZYON_RESULT(field_snr, "");    /* for each cell */
ZYON_RESULT(fields_converged, "%");

#define MOST_STRIPES 256
#define REACH 12 /* stripes on either side of the representative electrode */
#define SPAN (2 * REACH + 1)
#define PATTERNS 25 /* in a row on one axis */
#define LAG_MS 100  /* from an image's light to the first spikes that it can cause */

typedef struct {
    float spikes, squares, triggered[SPAN];
} average;

static average averages[ZYON_MAX_CHANNELS][AXES];
/* White is 1, black is -1, and beyond the array is 0. */
static float seen[REACH + MOST_STRIPES + REACH], summed[AXES][REACH + MOST_STRIPES + REACH];
static uint32_t patterns[AXES];

static void add_pattern(int axis) {
    patterns[axis]++;
    for (uint32_t n = REACH; n < REACH + electrodes_along(axis); n++)
        summed[axis][n] += seen[n];
    for (uint32_t unit = 0; unit < unit_count; unit++) {
        average *own = &averages[unit][axis];
        const float spikes = units[unit].spikes, *around = &seen[electrode_along(axis, unit)];
        own->spikes += spikes, own->squares += spikes * spikes;
        for (int n = 0; spikes && n < SPAN; n++)
            own->triggered[n] += spikes * around[n];
    }
}

static void show_patterns(int axis) {
    const uint32_t stripes = electrodes_along(axis);
    const float lag_ms = fminf(LAG_MS + zyon_light_delay_ms(), stripe_ms - 20);
    bool white[MOST_STRIPES];
    memset(seen, 0, sizeof seen);
    restart_clock();
    for (int pattern = 0; pattern < PATTERNS; pattern++) {
        begin_image();
        for (uint32_t n = 0; n < stripes; n++)
            white[n] = zyon_random_below(2);
        /* Neighbours go as one, since a turned stripe takes a rectangle for each row. */
        for (uint32_t first = 0, end; first < stripes; first = end + 1) {
            for (end = first; end < stripes && white[end]; end++) {
            }
            paint(axis, first * zyon_pitch_um(), end * zyon_pitch_um(), 0, extent_um(!axis));
        }
        wait_ms(stripe_ms - lag_ms);
        show_image();
        for (uint32_t n = 0; n < stripes; n++)
            if (white[n])
                zyon_report_at(white_stripe, n, axis);
        wait_ms(lag_ms);
        if (!pattern)
            count_spikes();
        else if (count_whole(stripe_ms))
            add_pattern(axis);
        for (uint32_t n = 0; n < stripes; n++)
            seen[REACH + n] = white[n] ? 1 : -1;
    }
    wait_ms(stripe_ms);
    if (count_whole(stripe_ms))
        add_pattern(axis);
}

typedef struct {
    float centre, sigma, snr; /* in stripes, from the representative electrode */
} bump;

/* For an ON-OFF cell, that is its stronger response. */
static bool prefers_light(uint32_t unit) {
    const float *spikes = half_spikes[unit];
    return spikes[EARLY_WHITE] + spikes[LATE_WHITE] > spikes[EARLY_BLACK] + spikes[LATE_BLACK];
}

/* The surround pulls the whole bump down, so it is measured from the level of its flanks. */
static float flanks(const float profile[SPAN], bump around) {
    float sum = 0, count = 0;
    for (int n = 0; n < SPAN; n++)
        if (fabsf(fabsf(n - REACH - around.centre) / around.sigma - 3.5f) < 1)
            sum += profile[n], count++;
    return count ? sum / count : 0;
}

/* A Gaussian window is moved and widened until it matches what lies under it. */
static bump fit(uint32_t unit, int axis) {
    const average *own = &averages[unit][axis];
    const float *sums = &summed[axis][electrode_along(axis, unit)];
    const float mean = own->spikes / patterns[axis], variance = own->squares - own->spikes * mean;
    const float sign = prefers_light(unit) ? 1 : -1;
    float profile[SPAN];
    for (int n = 0; n < SPAN; n++)
        profile[n] = sign * (own->triggered[n] - mean * sums[n]);
    bump best = {0, 2.5f, 0};
    for (int turn = 0; turn < 8; turn++) {
        const float base = flanks(profile, best);
        float area = 0, shift = 0, spread = 0, window = 0;
        for (int n = 0; n < SPAN; n++) {
            const float away = n - REACH - best.centre, z = away / best.sigma;
            const float weight = fabsf(z) < 4 ? expf(-z * z / 2) : 0;
            const float part = weight * (profile[n] - base);
            area += part, shift += part * away, spread += part * away * away;
            window += weight * weight;
        }
        if (area <= 0 || variance <= 0)
            return (bump){NAN, NAN, 0};
        shift /= area;
        best.centre += fminf(fmaxf(1.5f * shift, -1), 1);
        best.sigma = sqrtf(fminf(fmaxf(2 * (spread / area - shift * shift), 0.5f), 25));
        best.snr = area / sqrtf(window * variance);
    }
    return best;
}

/* Returns the percentage that have converged. */
static float fit_fields(void) {
    uint32_t fields = 0, converged = 0;
    for (uint32_t unit = 0; unit < unit_count; unit++) {
        if (classes[unit] == UNCLASSIFIED)
            continue;
        const bump across = fit(unit, X), down = fit(unit, Y);
        const float pitch_um = zyon_pitch_um(), snr = fminf(across.snr, down.snr);
        const float centre_um[] = {(electrode_along(X, unit) + 0.5f + across.centre) * pitch_um,
                                   (electrode_along(Y, unit) + 0.5f + down.centre) * pitch_um};
        report_field(unit, centre_um, (across.sigma + down.sigma) * pitch_um);
        zyon_report_at(field_snr, units[unit].index, snr);
        fields++, converged += snr >= min_snr;
    }
    return 100.0f * converged / fields;
}

static void map_by_stripes(void) {
    if (zyon_columns() > MOST_STRIPES || zyon_rows() > MOST_STRIPES)
        zyon_fail("stripes need an array of at most %d rows and columns", MOST_STRIPES);
    const uint64_t end = zyon_latest_frame() + zyon_frames_in_ms(stripes_limit_s * 1000);
    float converged;
    do {
        show_patterns(X);
        show_patterns(Y);
        zyon_report(fields_converged, converged = fit_fields());
        zyon_log("stripes: %.0f%% of fields have converged", converged);
    } while (converged < converged_percent && zyon_latest_frame() < end);
    zyon_report(fields_done, converged >= converged_percent);
}
