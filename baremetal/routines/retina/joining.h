/* Two ways to decide, from the counts, which electrodes record the same cell. */
#pragma once

#include "counting.h"

ZYON_FLOAT(min_rate_hz, 0.5, 0, 1000, "Hz", "The least rate of an active electrode");
ZYON_FLOAT(min_similarity, 0.4, 0, 1, "", "Published rule: the threshold for the whole array");
ZYON_FLOAT(k, 1, 0, 3, "", "Published rule: the local threshold, in deviations above the mean");

typedef struct {
    uint16_t follows; /* an electrode nearer to its cluster's leader; itself, for the leader */
    uint8_t joined;   /* a bit for each neighbour that it shares a cell with */
    bool active;
    bool has_cell; /* It wins spikes. If it still follows another, they are of that one's cell. */
    float rank;    /* its wins, and a little more for a leader, so that it keeps the lead */
} membership;

static membership members[ZYON_MAX_CHANNELS];

static uint32_t leader_of(uint32_t channel) {
    while (members[channel].follows != channel)
        channel = members[channel].follows;
    return channel;
}

/* The channel breaks a tie, so that no two electrodes follow each other. */
static bool outranks(float count, uint32_t channel, float other_count, uint32_t other) {
    return count != other_count ? count > other_count : channel > other;
}

/* A decision stands until the count is a deviation past its threshold, so that it cannot flicker. */
static bool stays_above(bool was, float count, float threshold) {
    return count >= threshold + (was ? -1 : 1) * sqrtf(threshold);
}

/* Beyond chance, as often as an active electrode fires, and for a tenth of the quieter's spikes. */
static bool share_a_cell(uint32_t channel, uint32_t n, bool did, float least_spikes) {
    const uint32_t other = zyon_electrode_of(channel)->neighbours[n];
    if (!members[other].active)
        return false;
    const float own = tallies[channel].spikes, others = tallies[other].spikes;
    const float chance = own * others * (2 * tolerance_frames + 1) / tallied_frames;
    const float least = fmaxf(fmaxf(least_spikes, fminf(own, others) / 10), 3 * sqrtf(chance));
    return stays_above(did, tallies[channel].together[n] - chance, least);
}

/* An electrode with no cell of its own follows the one that it most often loses to. One with a
 * cell leads, unless the cell lies halfway to a neighbour, and most of its wins are close. */
static void join_by_loudness(uint32_t channel, float least_spikes) {
    const zyon_electrode *electrode = zyon_electrode_of(channel);
    const tally *own = &tallies[channel];
    membership *member = &members[channel];
    const uint32_t followed = member->follows, was_joined = member->joined;
    float most = member->has_cell ? (own->wins + sqrtf(own->wins)) / 2 : 0;
    member->follows = channel, member->joined = 0;
    for (uint32_t n = 0; member->active && n < electrode->neighbour_count; n++) {
        const uint32_t other = electrode->neighbours[n];
        if (!share_a_cell(channel, n, was_joined >> n & 1, least_spikes))
            continue;
        member->joined |= 1 << n;
        float claim = member->has_cell ? own->tied[n] : own->lost_to[n];
        claim += other == followed ? 2 * sqrtf(claim) : 0;
        if (claim > most && outranks(members[other].rank, other, member->rank, channel))
            most = claim, member->follows = other;
    }
}

static float similarity(uint32_t channel, uint32_t n) {
    const zyon_electrode *electrode = zyon_electrode_of(channel);
    const uint32_t other = electrode->neighbours[n];
    if (electrode->neighbour_count < 8 || !members[channel].active || !members[other].active)
        return 0;
    return tallies[channel].together[n] / fminf(tallies[channel].spikes, tallies[other].spikes);
}

static float local_threshold(uint32_t channel) {
    float sum = 0, squares = 0;
    for (uint32_t n = 0; n < 8; n++) {
        const float each = similarity(channel, n);
        sum += each, squares += each * each;
    }
    return zyon_electrode_of(channel)->neighbour_count < 8
               ? INFINITY
               : sum / 8 + k * sqrtf(fmaxf(squares / 8 - sum * sum / 64, 0));
}

/* Seu 6.5.1 and Zaher 4.2. Joined pairs chain into clusters, each led by its busiest electrode. */
static void join_by_similarity(uint32_t channel) {
    const float threshold = fmaxf(min_similarity, local_threshold(channel));
    for (uint32_t n = 0; n < 8; n++) {
        const uint32_t other = zyon_electrode_of(channel)->neighbours[n];
        const float alike = similarity(channel, n);
        if (alike <= threshold || alike <= local_threshold(other))
            continue;
        members[channel].joined |= 1 << n;
        const uint32_t a = leader_of(channel), b = leader_of(other);
        const bool first_leads = outranks(tallies[a].spikes, a, tallies[b].spikes, b);
        members[first_leads ? b : a].follows = first_leads ? a : b;
    }
}

static void join_electrodes(void) {
    const float least_spikes = fmaxf(min_rate_hz * tallied_s(), 2);
    for (uint32_t channel = 0; channel < zyon_channels(); channel++) {
        const tally *own = &tallies[channel];
        membership *member = &members[channel];
        if (published_clusters) {
            *member = (membership){channel, .active = own->spikes >= least_spikes};
            continue;
        }
        member->active = stays_above(member->active, own->spikes - own->doubtful, least_spikes);
        member->has_cell = stays_above(member->has_cell, own->wins, least_spikes);
        member->rank = own->wins + (member->follows == channel) * 2 * sqrtf(own->wins);
    }
    for (uint32_t channel = 0; channel < zyon_channels(); channel++) {
        if (!published_clusters)
            join_by_loudness(channel, least_spikes);
        else if (members[channel].active)
            join_by_similarity(channel);
    }
}
