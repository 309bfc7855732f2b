/* Cuts blocks into chunks and tiles for a kernel, and puts the spikes that it finds in order. */
#include <stdlib.h>
#include <string.h>

#include "chain_tile.h"

enum { PREFETCH_TILES = 2 };

typedef struct __attribute__((packed)) {
    int64_t reported, frame;
    int32_t channel;
    int16_t amplitude;
} detection;

typedef struct {
    int64_t frame, blanked_until, unblanked_frames;
    chain_common_mode common_mode;
} chain_time;

struct chain {
    chain_run *run;
    chain_chunk chunk;
    int channels, tile_count;
    size_t tile_bytes;
    chain_time time, saved_time;
    void *tile_memory;
    char *tiles, *saved_tiles;
    /* Longer than the window by what a rollback can undo, so that a checkpoint need not copy it. */
    uint64_t (*energies)[TILE];
    int energy_slots;
    int16_t (*moving)[CHUNK_FRAMES][TILE];
    chain_peak *peaks;
    detection *spikes;
    size_t spike_count, spike_capacity;
};

static int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

static chain_tile *tile_at(const chain *self, int index) {
    return (chain_tile *)(self->tiles + index * self->tile_bytes);
}

static chain_run *kernel_function(int kernel) {
#ifdef __x86_64__
    if (kernel != CHAIN_PORTABLE)
        return kernel == CHAIN_AVX2 ? chain_run_avx2 : chain_run_avx512;
#elif defined __aarch64__
    if (kernel == CHAIN_NEON)
        return chain_run_neon;
#endif
    (void)kernel;
    return chain_run_portable;
}

static bool allocate(chain *self, int rollback_frames) {
    const chain_parameters *p = &self->chunk.parameters;
    const size_t tiles = self->tile_count, alignment = _Alignof(chain_tile);
    self->tile_bytes = sizeof(chain_tile) + self->chunk.history_rows * sizeof(int16_t[TILE]);
    self->energy_slots = 1;
    if (p->detector == DETECTOR_WINDOW)
        self->energy_slots += (1 << p->window_shift) + (rollback_frames >> p->epoch_shift);
    self->tile_memory = calloc(2 * tiles + 1, self->tile_bytes);
    self->energies = calloc(tiles * self->energy_slots, sizeof *self->energies);
    /* A peak takes a frame to confirm, so a channel reports in every second frame at most. */
    self->peaks = calloc(tiles * TILE, CHUNK_FRAMES / 2 * sizeof *self->peaks);
    self->moving = calloc(p->reference ? tiles : 1, sizeof *self->moving);
    if (!self->tile_memory || !self->energies || !self->peaks || !self->moving)
        return false;
    self->tiles = (char *)self->tile_memory + -(uintptr_t)self->tile_memory % alignment;
    self->saved_tiles = self->tiles + tiles * self->tile_bytes;
    return true;
}

static void take_taps(chain_chunk *chunk, const int16_t *taps) {
    int count = MAX_TAPS;
    while (count > 1 && taps[count - 1] == 0)
        count--;
    for (int tap = 0; tap < count; tap++)
        chunk->taps[tap % 2][tap / 2] = taps[tap];
    chunk->tap_count = (count + 3) / 4 * 4;
    chunk->sums_fit = true;
    for (int n = 0; n < chunk->tap_count / 2; n++) {
        const int sum = chunk->taps[EVEN_TAPS][n] + chunk->taps[ODD_TAPS][n];
        chunk->taps[SUMMED_TAPS][n] = (int16_t)sum;
        chunk->sums_fit &= chunk->taps[SUMMED_TAPS][n] == sum;
    }
}

chain *chain_create(const chain_parameters *parameters, const int16_t *taps,
                    const int16_t *field_taps, const int16_t *channel_table, int channels,
                    int rollback_frames, int kernel) {
    chain *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    take_taps(&self->chunk, taps);
    memcpy(self->chunk.field_taps, field_taps, sizeof self->chunk.field_taps);
    self->chunk.history_rows = (parameters->field_step_frames ? MAX_TAPS : self->chunk.tap_count) - 1;
    self->chunk.parameters = *parameters;
    self->run = kernel_function(kernel);
    self->channels = channels;
    self->tile_count = (channels + TILE - 1) / TILE;
    if (!allocate(self, rollback_frames)) {
        chain_destroy(self);
        return NULL;
    }
    const int signs = parameters->detector == DETECTOR_STATIC ? parameters->sign : 0;
    for (int channel = 0; channel < self->tile_count * TILE; channel++) {
        chain_tile *tile = tile_at(self, channel / TILE);
        int c = channel % TILE;
        tile->floor[c] = channel < channels ? channel_table[channel] : FULL_SCALE;
        tile->negative[c] = signs & SIGN_NEGATIVE ? tile->floor[c] : FULL_SCALE;
        tile->positive[c] = signs & SIGN_POSITIVE ? tile->floor[c] : FULL_SCALE;
    }
    return self;
}

void chain_destroy(chain *self) {
    free(self->tile_memory);
    free(self->energies);
    free(self->moving);
    free(self->peaks);
    free(self->spikes);
    free(self);
}

static void fill_history(chain *self, const int16_t *first_frame) {
    for (int channel = 0; channel < self->channels; channel++) {
        chain_tile *tile = tile_at(self, channel / TILE);
        tile->latest[channel % TILE] = first_frame[channel];
        for (int row = 0; row < self->chunk.history_rows; row++)
            tile->history[row][channel % TILE] = first_frame[channel];
        if (tile->floor[channel % TILE] != FULL_SCALE)
            self->time.common_mode.first_total += first_frame[channel];
    }
}

/* A pass of its own, since the first tile needs the mean of them all. */
static void find_means(chain *self, const int16_t *frames) {
    for (int row = 0; row < self->chunk.rows; row++, frames += self->channels) {
        int64_t total = 0;
        int live = 0;
        for (int index = 0; index < self->tile_count; index++) {
            const int16_t *samples = frames + index * TILE;
            int16_t padded[TILE];
            if (self->channels - index * TILE < TILE) {
                memset(padded, 0, sizeof padded);
                samples = memcpy(padded, samples, self->channels % TILE * sizeof *samples);
            }
            chain_survey_tile(tile_at(self, index), samples, self->moving[index][row], &total, &live);
        }
        self->chunk.means[row] = chain_next_mean(&self->time.common_mode, &self->chunk, total, live);
    }
}

/* Of the field band, before `frame` of a block. */
static int64_t rows_before(const chain *self, int64_t first, int64_t frame) {
    const int step = self->chunk.parameters.field_step_frames;
    return frame > first ? (frame - first + step - 1) / step : 0;
}

static void plan_chunk(chain *self, int rows) {
    chain_chunk *chunk = &self->chunk;
    chain_time *time = &self->time;
    const int epoch_frames = 1 << chunk->parameters.epoch_shift;
    const int window_epochs = 1 << chunk->parameters.window_shift;
    chunk->rows = rows;
    chunk->span_count = 0;
    for (int row = 0; row < rows;) {
        int64_t blanked = time->blanked_until - (time->frame + row);
        int64_t epoch = time->unblanked_frames / epoch_frames;
        int64_t epoch_left = epoch_frames - time->unblanked_frames % epoch_frames;
        int length = smaller(rows - row, blanked > 0 ? blanked : epoch_left);
        chunk->spans[chunk->span_count++] = (chain_span){
            .begin = row,
            .end = row + length,
            .blanked = blanked > 0,
            .closes_epoch = blanked <= 0 && length == epoch_left,
            .epoch = epoch & 0xffff,
            .entering_slot = (epoch + window_epochs) % self->energy_slots,
            .leaving_slot = epoch % self->energy_slots,
        };
        time->unblanked_frames += blanked > 0 ? 0 : length;
        row += length;
    }
}

/* The last tile may be narrow, and a kernel reads and writes whole ones. */
static chain_peak *run_narrow(const chain *self, chain_job job, chain_peak *peaks) {
    int16_t input[CHUNK_FRAMES * TILE] = {0}, output[CHUNK_FRAMES * TILE], field[CHUNK_FRAMES * TILE];
    const size_t bytes = (self->channels - job.first_channel) * sizeof(int16_t);
    const chain_job padded = {
        job.tile, job.energies, job.first_channel, input, output, job.field ? field : NULL,
        job.moving, TILE, 0,
    };
    for (int row = 0; row < self->chunk.rows; row++)
        memcpy(input + row * TILE, job.input + row * job.stride, bytes);
    peaks = self->run(&self->chunk, &padded, peaks);
    for (int row = 0; job.output && row < self->chunk.rows; row++)
        memcpy(job.output + row * job.stride, output + row * TILE, bytes);
    const int rows = job.field ? rows_before(self, self->chunk.field_first, self->chunk.rows) : 0;
    for (int row = 0; row < rows; row++)
        memcpy(job.field + row * job.stride, field + row * TILE, bytes);
    return peaks;
}

static size_t run_chunk(chain *self, const int16_t *frames, int16_t *filtered, int16_t *field) {
    const bool reference = self->chunk.parameters.reference;
    chain_peak *end = self->peaks;
    if (reference)
        find_means(self, frames);
    for (int index = 0; index < self->tile_count; index++) {
        const int first = index * TILE, left = self->channels - first;
        const chain_job job = {
            .tile = tile_at(self, index),
            .energies = self->energies + (size_t)index * self->energy_slots,
            .first_channel = first,
            .input = frames + first,
            .output = filtered ? filtered + first : NULL,
            .field = field ? field + first : NULL,
            .moving = self->moving[reference ? index : 0],
            .stride = self->channels,
            .ahead = smaller(PREFETCH_TILES * TILE, left - 1),
        };
        end = left < TILE ? run_narrow(self, job, end) : self->run(&self->chunk, &job, end);
    }
    return end - self->peaks;
}

/* A counting sort by row. It is stable, and the peaks of each row came in order of channel. */
static bool collect_spikes(chain *self, size_t peak_count) {
    const chain_parameters *p = &self->chunk.parameters;
    const chain_peak *end = self->peaks + peak_count;
    const int64_t first_row = p->settle_frames - self->time.frame;
    size_t place[CHUNK_FRAMES + 1] = {self->spike_count};
    for (const chain_peak *peak = self->peaks; peak < end; peak++)
        place[peak->row + 1] += peak->row >= first_row;
    for (int row = 0; row < CHUNK_FRAMES; row++)
        place[row + 1] += place[row];
    const size_t total = place[CHUNK_FRAMES];
    if (total > self->spike_capacity) {
        detection *grown = realloc(self->spikes, 2 * total * sizeof *grown);
        if (!grown)
            return false;
        self->spikes = grown;
        self->spike_capacity = 2 * total;
    }
    for (const chain_peak *peak = self->peaks; peak < end; peak++) {
        int64_t reported = self->time.frame + peak->row;
        int64_t frame = reported - smaller(reported, p->delay_frames + p->confirm_frames);
        if (peak->row >= first_row)
            self->spikes[place[peak->row]++] =
                (detection){reported, frame, peak->channel, peak->amplitude};
    }
    self->spike_count = total;
    return true;
}

int64_t chain_process(chain *self, const int16_t *frames, int64_t frame_count, int16_t *filtered,
                      int16_t *field, int64_t field_first) {
    self->spike_count = 0;
    if (frame_count > 0 && self->time.frame == 0)
        fill_history(self, frames);
    for (int64_t done = 0; done < frame_count; done += self->chunk.rows) {
        const int64_t offset = done * self->channels;
        plan_chunk(self, smaller(frame_count - done, CHUNK_FRAMES));
        const int64_t field_rows = field ? rows_before(self, field_first, done) : 0;
        const int64_t next_row = field_first + field_rows * self->chunk.parameters.field_step_frames;
        self->chunk.field_first = smaller(next_row - done, CHUNK_FRAMES);
        size_t peak_count = run_chunk(self, frames + offset, filtered ? filtered + offset : NULL,
                                      field ? field + field_rows * self->channels : NULL);
        if (!collect_spikes(self, peak_count))
            return -1;
        self->time.frame += self->chunk.rows;
    }
    return self->spike_count;
}

void chain_copy_spikes(const chain *self, void *records) {
    if (self->spike_count)
        memcpy(records, self->spikes, self->spike_count * sizeof *self->spikes);
}

void chain_blank(chain *self, int64_t frames) {
    if (self->time.frame + frames > self->time.blanked_until)
        self->time.blanked_until = self->time.frame + frames;
}

void chain_thresholds(const chain *self, int16_t *thresholds) {
    for (int channel = 0; channel < self->channels; channel++) {
        const chain_tile *tile = tile_at(self, channel / TILE);
        thresholds[channel] =
            smaller(tile->negative[channel % TILE], tile->positive[channel % TILE]);
    }
}

void chain_checkpoint(chain *self) {
    self->saved_time = self->time;
    memcpy(self->saved_tiles, self->tiles, self->tile_count * self->tile_bytes);
}

void chain_rollback(chain *self) {
    self->time = self->saved_time;
    memcpy(self->tiles, self->saved_tiles, self->tile_count * self->tile_bytes);
}
