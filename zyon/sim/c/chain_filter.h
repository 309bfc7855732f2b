/* The FIR of every kernel. With the taps split into even and odd ones, two frames' outputs are

     y[2n]     = even * x[2n] + odd  * x[2n - 1]
     y[2n + 1] = odd  * x[2n] + even * x[2n + 1]

   or, sharing a term and so saving a quarter of the multiplications,

     y[2n]     = (even + odd) * x[2n] + odd  * (x[2n - 1] - x[2n])
     y[2n + 1] = (even + odd) * x[2n] + even * (x[2n + 1] - x[2n])

   The second form is exact as long as its sums of taps and differences of samples fit an int16. */

enum { STEP_ROWS = 2 * ROWS };

/* What the taps multiply around frame 2n, each paired with its like from frame 2n - 2, so that one
   instruction applies two taps. */
typedef struct {
    pair before, middle, after;
} paired_rows;

typedef struct {
    paired_rows *end;
    vec before, middle, after, latest;
    vec lowest, highest;
} delay_line;

TARGET INLINE void push(delay_line *line, vec middle, vec odd, bool shares) {
    const vec before = shares ? wrapping_less(line->latest, middle) : line->latest;
    const vec after = shares ? wrapping_less(odd, middle) : odd;
    *line->end = (paired_rows){pair_up(before, line->before), pair_up(middle, line->middle),
                               pair_up(after, line->after)};
    *line = (delay_line){line->end + 1, before, middle, after, odd,
                         least(line->lowest, least(middle, odd)),
                         most(line->highest, most(middle, odd))};
}

/* A tile's frames lie pages apart. They crowd each other out of the cache, so each is read once. */
TARGET INLINE void gather(const chain_job job, int first, int rows, tile_row *raw) {
    const int16_t *from = job.input + first * job.stride;
    UNROLLED for (int row = first; row < first + STEP_ROWS; row++) {
        memcpy(raw[row], from, sizeof *raw);
        from += row + 1 < rows ? job.stride : 0;
    }
}

/* Nor does the processor look ahead across pages by itself. Each vector of lanes does its share. */
TARGET INLINE void fetch_ahead(const chain_job job, int lane, int row) {
    enum { SHARE = STEP_ROWS * LANES / TILE };
    const ptrdiff_t first = (row + lane / LANES * SHARE) * job.stride + job.ahead;
    UNROLLED for (int r = 0; r < SHARE; r++)
        __builtin_prefetch(job.input + first + r * job.stride);
    if (job.output)
        UNROLLED for (int r = 0; r < SHARE; r++)
            __builtin_prefetch(job.output + first + r * job.stride, 0, 2);
}

TARGET INLINE void apply(sum sums[ROWS], const pair *newest, const int16_t *taps, int tap_count) {
    enum { APART = sizeof(paired_rows) / sizeof(pair) };
    for (int tap = 0; tap < tap_count; tap += 2, newest -= 2 * APART) {
        UNROLLED for (int r = 0; r < ROWS; r++)
            sums[r] = multiply_add(sums[r], newest[r * APART], &taps[tap]);
    }
}

TARGET INLINE void emit(const sum sums[ROWS], int shift, tile_row *rows, int lane) {
    UNROLLED for (int r = 0; r < ROWS; r++)
        store(&rows[2 * r][lane], most(narrow(sums[r], shift), all(-FULL_SCALE)));
}

/* In the second form if it `shares`. Returns whether the result is exact. */
TARGET INLINE bool filter_lanes(const chain_chunk *chunk, const chain_job job, int lane,
                                tile_row *raw, tile_row *filtered, bool shares) {
    const int shift = chunk->parameters.filter_shift, rows = chunk->rows;
    const int half = chunk->tap_count / 2;
    paired_rows pairs[(MAX_TAPS + CHUNK_FRAMES) / 2];
    const vec oldest = load(&raw[1 - 2 * half][lane]);
    delay_line line = {.end = pairs, .latest = oldest, .lowest = oldest, .highest = oldest};
    if (lane == 0)
        gather(job, 0, rows, raw);
    for (int row = 2 - 2 * half; row < STEP_ROWS; row += 2)
        push(&line, load(&raw[row][lane]), load(&raw[row + 1][lane]), shares);
    for (int row = 0; row < rows; row += STEP_ROWS) {
        const paired_rows *now = line.end - ROWS;
        const bool more = row + STEP_ROWS < rows;
        sum common[ROWS], sums[ROWS];
        /* Memory is read a step ahead, so that it arrives while the multipliers work. */
        if (more && lane == 0)
            gather(job, row + STEP_ROWS, rows, raw);
        UNROLLED for (int odd = 0; odd < 2; odd++) {
            if (!odd || !shares) {
                UNROLLED for (int r = 0; r < ROWS; r++)
                    common[r] = sum_of((1 << shift) >> 1);
                apply(common, &now->middle, chunk->taps[shares ? SUMMED_TAPS : odd], half);
            }
            if (!odd)
                fetch_ahead(job, lane, row);
            else if (more)
                UNROLLED for (int r = row + STEP_ROWS; r < row + 2 * STEP_ROWS; r += 2)
                    push(&line, load(&raw[r][lane]), load(&raw[r + 1][lane]), shares);
            memcpy(sums, common, sizeof sums);
            if (odd)
                apply(sums, &now->after, chunk->taps[EVEN_TAPS], half);
            else
                apply(sums, &now->before, chunk->taps[ODD_TAPS], half);
            emit(sums, shift, filtered + row + odd, lane);
        }
        if (job.output && lane + LANES == TILE)
            for (int r = row; r < lesser(row + STEP_ROWS, rows); r++)
                memcpy(job.output + r * job.stride, filtered[r], sizeof *filtered);
    }
    return !shares || !lanes_set((line.highest >> 1) - (line.lowest >> 1) > all(INT16_MAX / 2));
}

/* Few frames have a row of the field band, so this takes no shortcut. */
TARGET INLINE void filter_field(const chain_chunk *chunk, const chain_job job, tile_row *raw) {
    const int shift = chunk->parameters.field_shift, step = chunk->parameters.field_step_frames;
    int16_t *to = job.field;
    for (int row = chunk->field_first; row < chunk->rows; row += step, to += job.stride)
        for (int lane = 0; lane < TILE; lane += LANES) {
            sum total = sum_of((1 << shift) >> 1);
            UNROLLED for (int tap = 0; tap < MAX_TAPS; tap += 2) {
                const pair both = pair_up(load(&raw[row - tap][lane]), load(&raw[row - tap - 1][lane]));
                total = multiply_add(total, both, &chunk->field_taps[tap]);
            }
            store(to + lane, most(narrow(total, shift), all(-FULL_SCALE)));
        }
}

TARGET INLINE void take_off_means(const chain_chunk *chunk, const chain_job job, tile_row *filtered) {
    for (int row = 0; row < chunk->rows; row++) {
        /* Clipped before, so that the difference stays within 16 bits. */
        const int mean = chunk->means[row];
        const vec lowest = all(greater(mean, 0) - FULL_SCALE);
        const vec highest = all(lesser(mean, 0) + FULL_SCALE);
        for (int lane = 0; lane < TILE; lane += LANES) {
            const vec own = load(&filtered[row][lane]);
            const vec less = least(most(own, lowest), highest) - all(mean);
            store(&filtered[row][lane], choose(load(&job.moving[row][lane]), less, own));
        }
        if (job.output)
            memcpy(job.output + row * job.stride, filtered[row], sizeof *filtered);
    }
}

TARGET INLINE void filter(const chain_chunk *chunk, const chain_job job, tile_row *filtered) {
    const int past = chunk->history_rows;
    _Alignas(64) tile_row line[MAX_TAPS + CHUNK_FRAMES], *const raw = line + MAX_TAPS;
    memcpy(raw - past, job.tile->history, past * sizeof *raw);
    for (int lane = 0; lane < TILE; lane += LANES)
        if (!chunk->sums_fit || !filter_lanes(chunk, job, lane, raw, filtered, true))
            filter_lanes(chunk, job, lane, raw, filtered, false);
    if (job.field)
        filter_field(chunk, job, raw);
    if (chunk->parameters.reference)
        take_off_means(chunk, job, filtered);
    memcpy(job.tile->history, raw + chunk->rows - past, past * sizeof *raw);
}
