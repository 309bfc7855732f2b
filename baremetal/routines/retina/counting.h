/* Counts spikes as they arrive, and compares each with those on the electrodes around it.
 * One spike appears on several electrodes at once. The one with the largest amplitude wins it.
 * In a run with units there is nothing to compare, and only the units' spikes are counted. */
#pragma once

#include <zyon.h>

ZYON_INT(published_clusters, 0, 0, 1, "", "1: cluster by the theses' thresholds on similarity");
ZYON_FLOAT(tolerance_ms, 0.17, 0, 0.3, "ms", "Spikes this close are one; published: one frame");
ZYON_FLOAT(lone_uv, 55, 0, 5000, "uV", "A smaller spike on one electrode alone is taken for noise");

ZYON_RESULT(ignored_frames, ""); /* at the end: those with more spikes than could be compared */

#define MOST_SPIKES 128      /* More in one frame are an artefact. */
#define JUDGED_A_SECOND 5e5f /* as many as there is time for with cold caches; the others wait */
#define QUEUE 512
#define MOST_TOLERANCE 8

/* The arrays follow the electrode's list of neighbours. */
typedef struct {
    uint32_t spikes, doubtful, wins;
    uint32_t together[8]; /* its spikes that the neighbour had too */
    uint32_t lost_to[8];  /* those that the neighbour won */
    uint32_t tied[8];     /* those that it won with the neighbour nearly as large */
} tally;

typedef struct {
    uint32_t frame;
    uint16_t channel, size;
} sighting;

static tally tallies[ZYON_MAX_CHANNELS];
static volatile uint32_t tallied_frames, unit_totals[ZYON_MAX_UNITS];
static uint32_t tolerance_frames, lone_size, most_judged, ignored;
static volatile bool counting; /* While it is false, a task may read `tallies` in peace. */

static sighting latest[ZYON_MAX_CHANNELS], queue[QUEUE];
static uint32_t queued, judged;

static void judge(sighting spike) {
    const zyon_electrode *electrode = zyon_electrode_of(spike.channel);
    tally *own = &tallies[spike.channel];
    /* The channel breaks a tie, so that exactly one electrode wins. */
    uint32_t largest = (uint32_t)spike.size << 16 | spike.channel, winner = 8, ties = 0;
    bool believed = spike.size >= lone_size;
    const uint32_t earliest = spike.frame - tolerance_frames, span = 2 * tolerance_frames;
    for (uint32_t n = 0, count = electrode->neighbour_count; n < count; n++) {
        const sighting other = latest[electrode->neighbours[n]];
        if (other.frame - earliest > span || !other.size)
            continue;
        own->together[n]++;
        believed = true;
        ties |= (other.size * 5 > spike.size * 4) << n;
        const uint32_t ranked = (uint32_t)other.size << 16 | other.channel;
        if (ranked > largest)
            largest = ranked, winner = n;
    }
    own->spikes++;
    if (!believed)
        own->doubtful++;
    else if (winner < 8)
        own->lost_to[winner]++;
    else
        for (own->wins++; ties; ties &= ties - 1)
            own->tied[__builtin_ctz(ties)]++;
}

/* For each frame. A spike waits in the queue until its neighbours' must have come too. */
static void count_frame(const zyon_frame *frame) {
    const uint32_t now = frame->index;
    if (frame->spike_count > MOST_SPIKES || frame->spike_count > QUEUE - (queued - judged) ||
        frame->overloaded) {
        ignored += counting;
    } else if (counting && zyon_units()) {
        tallied_frames++;
        for (uint32_t n = 0; n < frame->unit_spike_count; n++)
            unit_totals[frame->unit_spikes[n].unit]++;
    } else if (counting) {
        tallied_frames++;
        for (uint32_t n = 0; n < frame->spike_count; n++) {
            const zyon_spike *spike = &frame->spikes[n];
            const sighting seen = {now, spike->channel, abs(spike->amplitude)};
            latest[spike->channel] = queue[queued++ % QUEUE] = seen;
        }
    }
    for (uint32_t n = 0; n < most_judged && judged != queued; n++) {
        if (now - queue[judged % QUEUE].frame < tolerance_frames)
            break;
        judge(queue[judged++ % QUEUE]);
    }
}

#define hear count_frame /* its name in routines built on the first release */

static void begin_counting(void) {
    const uint32_t frames = published_clusters ? 1 : zyon_frames_in_ms(tolerance_ms);
    tolerance_frames = frames < 1 ? 1 : frames < MOST_TOLERANCE ? frames : MOST_TOLERANCE;
    most_judged = JUDGED_A_SECOND / zyon_rate_hz();
    lone_size = lone_uv / zyon_spike_uv(&(zyon_spike){.amplitude = 1});
    counting = true;
}

static void pause_counting(void) {
    counting = false;
    do
        zyon_sleep_until(zyon_latest_frame() + 1);
    while (judged != queued);
}

void zyon_on_stop(void) { zyon_report(ignored_frames, ignored); }

static float tallied_s(void) { return tallied_frames / zyon_rate_hz(); }
