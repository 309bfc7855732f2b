/* Watches the retina under grey until its clusters are stable, and then counts spikes by cluster.
 * A cluster's `leader` is its representative electrode. Sorted units need no clusters. */
#pragma once

#include "clock.h"
#include "joining.h"

ZYON_FLOAT(check_s, 1, 0.5, 600, "s", "Between two checks of the clusters; Zaher's is 20");
ZYON_FLOAT(stable_percent, 0.25, 0, 100, "%", "Stable after 3 checks with fewer changes than this");
ZYON_FLOAT(cluster_limit_s, 300, 0.1, 86400, "s", "Go on after this long, stable or not");
ZYON_ARRAY(uint16_t, leaders, ZYON_MAX_CHANNELS, "Representative electrodes; skips the clustering");

/* A cell's results are by its leader's channel, or by its number if it is a sorted unit. */
ZYON_RESULT(home_channel, "channel"); /* These three are of each sorted unit. */
ZYON_RESULT(unit_x_um, "um");
ZYON_RESULT(unit_y_um, "um");
/* The first two come whenever they change. */
ZYON_RESULT(leader, "channel"); /* -1 if it is not active */
ZYON_RESULT(joined, "");        /* a bit for each of its neighbours */
ZYON_RESULT(resting_hz, "Hz");  /* of each leader's cell */
ZYON_RESULT(cluster_change, "%");
ZYON_RESULT(clusters_stable, ""); /* 1, or 0 if time ran out */

#define ADAPT_MS 1000 /* for the cells' response to the grey to pass */
#define REST_MS 5000  /* to measure resting rates, when leaders or units are given */
#define STABLE_CHECKS 3
#define MOST_SPOILT 20

/* A unit here is a sorted one or a leader, and stands for its cell. */
static uint32_t unit_count;
static struct {
    uint32_t channel;
    float resting_hz;
    uint32_t spikes; /* between the last two calls of count_spikes() */
    uint32_t index;  /* of its results */
} units[ZYON_MAX_CHANNELS];

/* A running total, which is all or part of a unit's. */
typedef struct {
    uint32_t unit, counted;
    const volatile uint32_t *total;
} source;

static source sources[ZYON_MAX_CHANNELS];
static uint32_t source_count;

static uint32_t counted_frames;

static void count_spikes(void) {
    counted_frames = tallied_frames;
    for (uint32_t unit = 0; unit < unit_count; unit++)
        units[unit].spikes = 0;
    for (uint32_t n = 0; n < source_count; n++) {
        const uint32_t total = *sources[n].total;
        units[sources[n].unit].spikes += total - sources[n].counted;
        sources[n].counted = total;
    }
}

/* The same, but false unless the count spans this long. Lost frames must not pass for silence. */
__attribute__((unused)) static bool count_whole(float duration_ms) {
    static int spoilt;
    const float frames = tallied_frames - counted_frames;
    count_spikes();
    spoilt = fabsf(frames / zyon_frames_in_ms(duration_ms) - 1) < 0.05f ? 0 : spoilt + 1;
    if (spoilt == MOST_SPOILT)
        zyon_fail("%d counts in a row were spoilt by frames that were lost or too busy", spoilt);
    return !spoilt;
}

/* Returns the percentage of active electrodes whose leader has changed. */
static float report_clusters(void) {
    static struct {
        uint16_t leader_plus_1, joined;
    } told[ZYON_MAX_CHANNELS];
    uint32_t active = 0, changed = 0;
    for (uint32_t channel = 0; channel < zyon_channels(); channel++) {
        const int label = members[channel].active ? (int)leader_of(channel) : -1;
        active += members[channel].active;
        if (told[channel].leader_plus_1 != label + 1) {
            told[channel].leader_plus_1 = label + 1;
            zyon_report_at(leader, channel, label);
            changed++;
        }
        if (told[channel].joined != members[channel].joined)
            zyon_report_at(joined, channel, told[channel].joined = members[channel].joined);
    }
    return active ? 100.0f * changed / active : 100;
}

static void report_resting_rates(void) {
    count_spikes();
    for (uint32_t unit = 0; unit < unit_count; unit++) {
        units[unit].resting_hz = units[unit].spikes / fmaxf(tallied_s(), 1e-3f);
        zyon_report_at(resting_hz, units[unit].index, units[unit].resting_hz);
    }
}

static void choose_units(void) {
    static uint16_t unit_at[ZYON_MAX_CHANNELS];
    unit_count = source_count = 0;
    for (uint32_t channel = 0; channel < zyon_channels(); channel++)
        if (members[channel].active && members[channel].follows == channel) {
            units[unit_count].channel = units[unit_count].index = channel;
            unit_at[channel] = unit_count++;
        }
    for (uint32_t channel = 0; channel < zyon_channels(); channel++) {
        const membership *member = &members[channel];
        const tally *own = &tallies[channel];
        /* A leader that the user chose may never have the largest amplitude. */
        const bool never_largest = zyon_length(leaders) && own->wins <= min_rate_hz * tallied_s();
        const bool all = published_clusters || never_largest;
        if (member->active && (member->follows == channel || member->has_cell))
            sources[source_count++] =
                (source){unit_at[leader_of(channel)], 0, all ? &own->spikes : &own->wins};
    }
    report_resting_rates();
}

static void cluster_until_stable(void) {
    uint32_t calm = 0;
    for (uint32_t check = 1; calm < STABLE_CHECKS; check++) {
        wait_ms(check_s * 1000);
        pause_counting();
        const bool enough = tallied_frames - counted_frames > zyon_frames_in_ms(check_s * 500);
        join_electrodes();
        const float change = report_clusters();
        choose_units();
        zyon_report(cluster_change, change);
        calm = enough && change < stable_percent ? calm + 1 : 0;
        if (check % 5 == 0)
            zyon_log("clustering: %.2f%% of electrodes changed cluster", change);
        counting = true;
        if (check * check_s >= cluster_limit_s)
            break;
    }
    zyon_report(clusters_stable, calm == STABLE_CHECKS);
}

static void take_given_leaders(void) {
    for (uint32_t n = 0; n < zyon_length(leaders); n++) {
        if (leaders[n] >= zyon_channels())
            zyon_fail("leaders has channel %u, but the last is %u", leaders[n], zyon_channels() - 1);
        members[leaders[n]] = (membership){leaders[n], .active = true};
    }
    report_clusters();
    wait_ms(REST_MS);
    choose_units();
}

static void take_sorted_units(void) {
    if (zyon_length(leaders) || published_clusters)
        zyon_fail("leaders and published_clusters are for electrodes, and this run has units");
    unit_count = source_count = zyon_units();
    for (uint32_t unit = 0; unit < unit_count; unit++) {
        units[unit].channel = zyon_unit_of(unit)->channel, units[unit].index = unit;
        sources[unit] = (source){unit, 0, &unit_totals[unit]};
        zyon_report_at(home_channel, unit, units[unit].channel);
        zyon_report_at(unit_x_um, unit, zyon_unit_of(unit)->x_um);
        zyon_report_at(unit_y_um, unit, zyon_unit_of(unit)->y_um);
    }
    wait_ms(REST_MS);
    report_resting_rates();
}

static void find_leaders(void) {
    zyon_fill(zyon_grey(128 / 255.0f)); /* half the light, whatever the gamma */
    restart_clock();
    wait_ms(ADAPT_MS);
    begin_counting();
    if (zyon_units())
        take_sorted_units();
    else if (zyon_length(leaders))
        take_given_leaders();
    else
        cluster_until_stable();
    if (!unit_count)
        zyon_fail("no electrode reached %g spikes/s; lower min_rate_hz", min_rate_hz);
    zyon_log("%u %s", unit_count, zyon_units() ? "units" : "clusters");
}
