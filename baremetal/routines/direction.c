/* Finds the clusters, and drifts bars over them in 8 directions until their tuning is known.
 * The index is Taylor and Vaney's, as Martiniuc's thesis gives it. */
#include "retina/leaders.h"
#include "retina/screen.h"

ZYON_INT(published_index, 0, 0, 1, "", "1: a cell is selective by its index alone, with no test");
ZYON_FLOAT(min_index, 0.15, 0, 1, "", "The least index of a selective cell");
ZYON_FLOAT(bar_um, 250, 10, 5000, "um", "The width of a bar");
ZYON_FLOAT(gap_um, 550, 100, 10000, "um", "Between two bars");
ZYON_FLOAT(speed_um_per_s, 800, 50, 5000, "um/s", "Of the bars");
ZYON_FLOAT(within_deg, 10, 0, 180, "deg", "Stop once 9 in 10 selective cells are known this well");
ZYON_INT(most_rounds, 10, 3, 1000, "", "Stop after this many rounds of the 8 directions");

ZYON_RESULT(bars_deg, "deg"); /* as each count begins. 0 is towards later columns, 90 later rows */
/* These four are for each cell, after each round. */
ZYON_RESULT(direction_index, "");
ZYON_RESULT(preferred_deg, "deg");
ZYON_RESULT(error_deg, "deg");
ZYON_RESULT(selective, "");
ZYON_RESULT(directions_known, "%");
ZYON_RESULT(directions_done, ""); /* 1, or 0 if the rounds ran out */

#define DIRECTIONS 8
#define IMAGE_MS 50    /* three refreshes */
#define REFRESH_MS 20
#define LEAD_IMAGES 6  /* for the response to the bars' turning to pass */
#define BANDS 64       /* A slanting bar is a staircase of this many steps. */
#define CHANCE_Z 3.0f  /* An untuned cell's vector is this many errors long 1 time in 90. */

static struct {
    float spikes[DIRECTIONS], squares;
} tuning[ZYON_MAX_CHANNELS];

static void draw_bars(float radians, float travelled_um) {
    const float heading[] = {cosf(radians), sinf(radians)}, period_um = bar_um + gap_um;
    const int axis = fabsf(heading[X]) > 0.5f ? X : Y;
    const int bands = fabsf(heading[!axis]) > 0.5f ? BANDS : 1;
    const float band_um = extent_um(!axis) / bands, stretch = 1 / fabsf(heading[axis]);
    begin_image();
    if (is_turned()) {
        /* Each step of a staircase would then be many rectangles. */
        const float reach_um = sqrtf(extent_um(X) * extent_um(X) + extent_um(Y) * extent_um(Y)) / 2 + bar_um;
        const float middle_um[] = {extent_um(X) / 2, extent_um(Y) / 2}, edge_um = zyon_pitch_um() / 2;
        const float first_um = travelled_um - middle_um[X] * heading[X] - middle_um[Y] * heading[Y];
        for (float at_um = fmodf(first_um, period_um) - ceilf(reach_um / period_um + 1) * period_um;
             at_um < reach_um; at_um += period_um)
            if (at_um > -reach_um)
                zyon_draw_box(hidden_image, middle_um[X] + at_um * heading[X] - edge_um,
                              middle_um[Y] + at_um * heading[Y] - edge_um, bar_um, 2 * reach_um,
                              radians * (float)(180 / M_PI), 1);
        return;
    }
    for (int band = 0; band < bands; band++) {
        const float at_um = (travelled_um - (band + 0.5f) * band_um * heading[!axis]) / heading[axis];
        float from_um = fmodf(at_um, period_um * stretch) - period_um * stretch;
        for (; from_um < extent_um(axis); from_um += period_um * stretch)
            paint(axis, from_um, from_um + bar_um * stretch, band * band_um, (band + 1) * band_um);
    }
}

static int images_a_period(void) {
    const int images = ceilf((bar_um + gap_um) / speed_um_per_s * 1000 / IMAGE_MS);
    if (images < 6)
        zyon_fail("the bars would jump a fifth of their spacing or more; lower speed_um_per_s");
    return images;
}

/* Counts for one whole period, so that every cell is crossed by one bar, wherever it lies. */
static bool drift(int direction) {
    const int images = images_a_period();
    restart_clock();
    for (int image = -LEAD_IMAGES; image < images; image++) {
        wait_ms(REFRESH_MS); /* Until then, the image to draw in may still be on show. */
        draw_bars(direction * 2 * M_PI / DIRECTIONS, (bar_um + gap_um) * image / images);
        wait_ms(IMAGE_MS - REFRESH_MS);
        show_image();
        if (image == -1) {
            zyon_report(bars_deg, direction * 360 / DIRECTIONS);
            count_spikes();
        }
    }
    if (!count_whole(images * IMAGE_MS))
        return false;
    for (uint32_t unit = 0; unit < unit_count; unit++) {
        const float spikes = units[unit].spikes;
        tuning[unit].spikes[direction] += spikes, tuning[unit].squares += spikes * spikes;
    }
    return true;
}

/* Returns the percentage of selective cells whose direction is known well enough. */
static float report_tuning(int rounds) {
    static const float cosines[] = {1, M_SQRT2 / 2, 0, -M_SQRT2 / 2, -1, -M_SQRT2 / 2, 0, M_SQRT2 / 2};
    uint32_t tuned = 0, known = 0;
    for (uint32_t unit = 0; unit < unit_count; unit++) {
        float x = 0, y = 0, total = 0, scatter = tuning[unit].squares;
        for (int n = 0; n < DIRECTIONS; n++) {
            const float spikes = tuning[unit].spikes[n];
            x += spikes * cosines[n], y += spikes * cosines[(n + 6) % DIRECTIONS];
            total += spikes, scatter -= spikes * spikes / rounds;
        }
        /* The vector's error, from how the counts vary between rounds. */
        const float error = sqrtf(fmaxf(scatter, 1) * rounds / (2 * (rounds - 1)));
        const float length = sqrtf(x * x + y * y), index = total ? length / total : 0;
        const float doubt_deg = atan2f(error, length) * (float)(180 / M_PI);
        const bool is_tuned = index >= min_index && (published_index || length > CHANCE_Z * error);
        const uint32_t cell = units[unit].index;
        zyon_report_at(direction_index, cell, index);
        zyon_report_at(preferred_deg, cell, fmodf(atan2f(y, x) * (180 / M_PI) + 360, 360));
        zyon_report_at(error_deg, cell, doubt_deg);
        zyon_report_at(selective, cell, is_tuned);
        tuned += is_tuned, known += is_tuned && doubt_deg <= within_deg;
    }
    return tuned ? 100.0f * known / tuned : 0;
}

static void experiment(void) {
    images_a_period();
    find_leaders();
    int order[DIRECTIONS] = {0, 1, 2, 3, 4, 5, 6, 7};
    bool done = false;
    for (int round = 1; round <= most_rounds && !done; round++) {
        /* In a new order each time, so that a drift in the tissue favours no direction. */
        for (int left = DIRECTIONS; left > 0; left--) {
            const int pick = zyon_random_below(left), direction = order[pick];
            order[pick] = order[left - 1], order[left - 1] = direction;
            while (!drift(direction))
                zyon_log("frames were lost, so %d degrees is shown again", direction * 45);
        }
        if (round == 1)
            continue;
        const float known = report_tuning(round);
        zyon_report(directions_known, known);
        zyon_log("round %d: %.0f%% of selective cells are known well enough", round, known);
        done = round >= 3 && known >= 90;
    }
    zyon_report(directions_done, done);
    wait_ms(IMAGE_MS); /* or the last image would be logged as refused */
    zyon_finish();
}

void zyon_on_start(void) { zyon_background(experiment); }
void zyon_on_frame(const zyon_frame *frame) { count_frame(frame); }
