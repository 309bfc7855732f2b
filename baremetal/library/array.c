/* The electrodes and the units, and what they recorded. */
#include "rings.h"

uint32_t zyon_channels(void) { return zyon_setup_.channels; }
uint32_t zyon_rows(void) { return zyon_setup_.rows; }
uint32_t zyon_columns(void) { return zyon_setup_.columns; }
float zyon_pitch_um(void) { return zyon_setup_.pitch_um; }
uint32_t zyon_history_frames(void) { return zyon_setup_.history_frames; }
uint32_t zyon_delay_frames(void) { return zyon_setup_.delay_frames; }

float zyon_filter_gain(float frequency_hz) {
    const float step = 2 * M_PI * frequency_hz / zyon_setup_.rate_hz;
    const float cosine = cosf(step), sine = sinf(step);
    float real = 0, imaginary = 0;
    for (uint32_t n = 0; n < sizeof zyon_setup_.taps / sizeof(float); n++) {
        const float turned = real * cosine - imaginary * sine;
        imaginary = real * sine + imaginary * cosine;
        real = turned + zyon_setup_.taps[n];
    }
    return sqrtf(real * real + imaginary * imaginary);
}

const zyon_electrode *zyon_electrode_of(uint32_t channel) {
    check_channel(channel);
    return &zyon_electrodes_[channel];
}

float zyon_distance_um(uint32_t channel, uint32_t other) {
    const zyon_electrode *a = zyon_electrode_of(channel), *b = zyon_electrode_of(other);
    const float rows = a->row - b->row, columns = a->column - b->column;
    return sqrtf(rows * rows + columns * columns) * zyon_setup_.pitch_um;
}

float zyon_spike_uv(const zyon_spike *spike) { return spike->amplitude * zyon_setup_.uv_per_count; }

uint64_t zyon_spike_frame(const zyon_frame *frame, const zyon_spike *spike) {
    return frame->index - ((uint32_t)frame->index - spike->frame_low);
}

static int16_t sample_counts(uint32_t channel, uint32_t frame) {
    return counts_in(zyon_setup_.sample_ring, zyon_setup_.sample_capacity, frame, channel);
}

static float sample_uv(uint32_t channel, int64_t frame) {
    return missing(frame) ? 0 : sample_counts(channel, frame) * zyon_setup_.uv_per_count;
}

float zyon_sample_uv(uint32_t channel, uint32_t frames_ago) {
    check_channel(channel);
    if (frames_ago >= zyon_setup_.history_frames)
        zyon_fail_(ZYON_TRAP_TOO_LONG_AGO, frames_ago);
    return sample_uv(channel, zyon_now_.frame.index - frames_ago);
}

bool zyon_waveform(const zyon_spike *spike, uint32_t before, uint32_t count, float *uv) {
    check_channel(spike->channel);
    const zyon_frame now = zyon_now_.frame;
    /* A spike's frame is corrected for the filter's delay, and the samples' are not. */
    const int64_t first = zyon_spike_frame(&now, spike) + zyon_setup_.delay_frames - before;
    const int64_t first_ago = now.index - first;
    if (first_ago + 1 < count || first_ago >= zyon_setup_.history_frames)
        return false;
    for (uint32_t n = 0; n < count; n++)
        uv[n] = sample_uv(spike->channel, first + n);
    return true;
}

bool zyon_channel_masked(uint32_t channel) {
    check_channel(channel);
    return zyon_setup_.masked[channel / 32] >> channel % 32 & 1;
}

bool zyon_channel_dead(uint32_t channel) {
    enum { LOOKS = 16, LEAST_LOOKS = 8, MOST_APART = 16 };
    check_channel(channel);
    const int64_t newest = zyon_now_.frame.index;
    const uint32_t kept = zyon_setup_.history_frames, held = newest < kept ? newest + 1 : kept;
    const uint32_t apart = held < LOOKS * MOST_APART ? held / LOOKS : MOST_APART;
    int32_t lowest = INT16_MAX, highest = INT16_MIN, looks = 0;
    /* Uncached reads are slow, and a live channel shows itself in the first few. */
    for (uint32_t n = 0; n < LOOKS && apart && zyon_setup_.flat_counts; n++) {
        if (missing(newest - n * apart))
            continue;
        const int32_t counts = sample_counts(channel, newest - n * apart);
        lowest = counts < lowest ? counts : lowest, highest = counts > highest ? counts : highest;
        if (highest - lowest >= (int32_t)zyon_setup_.flat_counts)
            return false;
        looks++;
    }
    return looks >= LEAST_LOOKS;
}

uint32_t zyon_live_channels(void) {
    uint32_t live = 0;
    for (uint32_t channel = 0; channel < zyon_setup_.channels; channel++)
        live += !zyon_channel_masked(channel) &&
                !(zyon_setup_.flat_is_silent && zyon_channel_dead(channel));
    return live;
}

uint32_t zyon_units(void) { return zyon_setup_.units; }

const zyon_unit *zyon_unit_of(uint32_t unit) {
    if (unit >= zyon_setup_.units)
        zyon_fail_(ZYON_TRAP_NO_SUCH_UNIT, unit);
    return (const zyon_unit *)zyon_setup_.unit_table + unit;
}

uint64_t zyon_unit_spike_frame(const zyon_frame *frame, const zyon_unit_spike *spike) {
    return frame->index - ((uint32_t)frame->index - spike->frame_low);
}
