/* Stimulates when a miniscope's chosen cell, or enough of a chosen cluster, becomes active. */
#include "stimulus.h"

ZYON_INT(line, 0, 0, ZYON_ALL_LINES - 1, "", "The line to pulse");
ZYON_INT(cell, -1, -1, 1023, "", "The cell to follow, in place of a cluster");
ZYON_INT(cluster, -1, -1, 1023, "", "With neither: cluster 0, or if there is none the busiest cell");
ZYON_FLOAT(share_percent, 20, 1, 100, "%", "Of a cluster's cells, and at least two");
ZYON_FLOAT(window_ms, 100, 0, 2000, "ms", "Within which those must have begun to rise");
ZYON_FLOAT(rest_ms, 1000, 0, 600000, "ms", "After a stimulus, so that it cannot cause the next");

ZYON_RESULT(followed, "");     /* 1 at each cell that is, and 0 at one that no longer is */
ZYON_RESULT(active, "cells");  /* those that set a stimulus off */
ZYON_RESULT(dff_percent, "%"); /* the mean of the followed cells, in every frame */

static bool is_followed[1024];
static uint64_t counts_until[1024], rested_at;
static uint32_t members;
static int chosen_cell = -2, chosen_cluster;

static void choose(void) {
    int one = cell, group = cell >= 0 ? -1 : cluster >= 0 ? cluster : 0, busiest = 0;
    uint32_t in_group = 0;
    for (uint32_t n = 0; n < zyon_cells(); n++) {
        in_group += group >= 0 && zyon_cell_of(n)->cluster == group;
        if (zyon_cell_of(n)->events_per_min > zyon_cell_of(busiest)->events_per_min)
            busiest = n;
    }
    if (cell >= 0 && cluster >= 0)
        zyon_fail("set cell or cluster, and not both");
    if (cell >= (int)zyon_cells() || (cluster >= 0 && !in_group))
        zyon_fail("the run's %u cells have no %s %d; `zyon learn` lists them", zyon_cells(),
                  cell >= 0 ? "cell" : "cluster", cell >= 0 ? cell : cluster);
    if (cell < 0 && !in_group)
        one = busiest;
    members = one >= 0 ? 1 : in_group;
    for (uint32_t n = 0; n < zyon_cells(); n++) {
        const bool now = one >= 0 ? (int)n == one : zyon_cell_of(n)->cluster == group;
        if (now != is_followed[n])
            zyon_report_at(followed, n, is_followed[n] = now);
    }
    zyon_log(one >= 0 ? "following cell %d" : "following cluster %d", one >= 0 ? one : group);
    chosen_cell = cell, chosen_cluster = cluster;
}

void zyon_on_start(void) {
    if (!zyon_cells())
        zyon_fail("this needs a miniscope and its cells, from `zyon learn`; give them as --units");
    choose();
}

void zyon_on_frame(const zyon_frame *frame) {
    if (cell != chosen_cell || cluster != chosen_cluster)
        choose();
    uint32_t own = 0, others = 0, firing = 0;
    for (uint32_t n = 0; n < zyon_cells(); n++)
        own += is_followed[n] && zyon_cell_rises(n);
    for (uint32_t n = 0; own && n < zyon_cells(); n++)
        others += !is_followed[n] && zyon_cell_rises(n);
    /* When most other cells rise at once, it is the light that has changed. */
    if (own && (others < 4 || others < (zyon_cells() - members) / 2))
        for (uint32_t n = 0; n < zyon_cells(); n++) {
            if (is_followed[n] && zyon_cell_rises(n))
                counts_until[n] = frame->index + 1 + zyon_frames_in_ms(window_ms);
            firing += is_followed[n] && counts_until[n] > frame->index;
        }
    const float enough = members > 1 ? fmaxf(share_percent / 100 * members, 2) : 1;
    if (firing >= enough && frame->index >= rested_at) {
        stimulate(line, 0, false);
        zyon_report(active, firing);
        rested_at = frame->index + zyon_frames_in_ms(rest_ms);
    }
    float total = 0;
    for (uint32_t n = 0; n < zyon_cells(); n++)
        total += is_followed[n] ? zyon_dff(n, 0) : 0;
    zyon_report(dff_percent, 100 * total / members);
}
