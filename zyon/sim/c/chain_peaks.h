/* The peak finder of every kernel: `_find_peaks` in zyon/dsp/reference.py explains it. */

/* Most runs of this many frames hold no spike, and one look at their extremes settles that. */
enum { GLANCE_ROWS = 8 };

typedef struct {
    vec negative, positive, timer, height, amplitude;
} peak_finder;

/* Returns the lanes whose peak is now confirmed. */
TARGET INLINE uint32_t step(const chain_parameters p, peak_finder *f, vec sample) {
    const vec zero = all(0), dead = all(p.dead_frames);
    vec size = most(sample, -sample);
    size &= size > choose(sample < zero, f->negative, f->positive);
    vec idle = f->timer == zero, confirming = f->timer > dead;
    vec opposite = idle & ((sample ^ f->amplitude) < zero);
    vec rises = (size >> 1 > f->height) | (~opposite & (size > f->height));
    vec restarted = choose(idle | confirming, all(p.dead_frames + p.confirm_frames), dead);
    vec confirmed = (f->timer == dead + 1) & ~rises;
    vec fades = idle & (size == zero);
    f->height = choose(rises, size, choose(fades, scale(f->height, p.shadow_decay), f->height));
    f->amplitude = choose(rises, sample, f->amplitude);
    f->timer = choose(rises, restarted, most(f->timer - 1, zero));
    return lanes_set(confirmed);
}

/* What `step` comes to while no lane is over its threshold. */
TARGET INLINE uint32_t coast(const chain_parameters p, peak_finder *f) {
    const vec confirmed = f->timer == all(p.dead_frames + 1);
    f->height = choose(f->timer == all(0), scale(f->height, p.shadow_decay), f->height);
    f->timer = most(f->timer - 1, all(0));
    return lanes_set(confirmed);
}

TARGET INLINE chain_peak *report(uint32_t confirmed, const chain_job *job, int lane, vec amplitude,
                                 int row, chain_peak *peaks) {
    for (; confirmed; confirmed &= confirmed - 1) {
        const int c = lane + __builtin_ctz(confirmed);
        store(job->tile->amplitude + lane, amplitude);
        *peaks++ = (chain_peak){job->first_channel + c, job->tile->amplitude[c], row};
    }
    return peaks;
}

/* Notes what the epoch's end will need. Returns the lanes that pass a threshold. */
TARGET INLINE vec survey(const chain_parameters p, chain_tile *tile, int lane, tile_row *filtered,
                         int rows) {
    const vec pivot = load(tile->pivot + lane), tail_pivot = load(tile->tail_pivot + lane);
    vec in_tail = load(tile->in_tail + lane);
    vec low = load(&filtered[0][lane]), high = low, above = load(tile->above + lane);
    UNROLLED for (int r = 0; r < rows; r++) {
        const vec sample = load(&filtered[r][lane]);
        low = least(low, sample);
        high = most(high, sample);
        above -= most(sample, -sample) > pivot;
        in_tail -= most(sample, -sample) > tail_pivot;
    }
    if (p.detector != DETECTOR_STATIC) {
        store(tile->lowest + lane, least(low, load(tile->lowest + lane)));
        store(tile->highest + lane, most(high, load(tile->highest + lane)));
        store(tile->above + lane, above);
        store(tile->in_tail + lane, in_tail);
    }
    return (-low > load(tile->negative + lane)) | (high > load(tile->positive + lane));
}

TARGET INLINE chain_peak *glance(const chain_parameters p, bool blanked, const chain_job *job,
                                 int lane, tile_row *filtered, int row, int rows,
                                 chain_peak *peaks) {
    chain_tile *tile = job->tile;
    const vec over = blanked ? all(0) : survey(p, tile, lane, filtered + row, rows);
    peak_finder f = {load(tile->negative + lane), load(tile->positive + lane),
                     load(tile->timer + lane), load(tile->height + lane),
                     load(tile->amplitude + lane)};
    if (!lanes_set(over | (f.timer > all(0)))) {
        UNROLLED for (int r = 0; r < rows; r++)
            f.height = scale(f.height, p.shadow_decay);
        store(tile->height + lane, f.height);
        return peaks;
    }
    if (lanes_set(over))
        for (int r = row; r < row + rows; r++) {
            const uint32_t confirmed = step(p, &f, load(&filtered[r][lane]));
            peaks = report(confirmed, job, lane, f.amplitude, r, peaks);
        }
    else
        for (int r = row; r < row + rows; r++)
            peaks = report(coast(p, &f), job, lane, f.amplitude, r, peaks);
    store(tile->timer + lane, f.timer);
    store(tile->height + lane, f.height);
    store(tile->amplitude + lane, f.amplitude);
    return peaks;
}

/* The lanes take turns, because fading a shadow is a chain of products that wait for each other. */
TARGET INLINE chain_peak *detect(const chain_parameters p, const chain_span span,
                                 const chain_job *job, tile_row *filtered, chain_peak *peaks) {
    int row = span.begin;
    for (; !span.blanked && row + GLANCE_ROWS <= span.end; row += GLANCE_ROWS)
        UNROLLED for (int lane = 0; lane < TILE; lane += LANES)
            peaks = glance(p, false, job, lane, filtered, row, GLANCE_ROWS, peaks);
    for (int lane = 0; row < span.end && lane < TILE; lane += LANES)
        peaks = glance(p, span.blanked, job, lane, filtered, row, span.end - row, peaks);
    return peaks;
}
