#include "imaging.h"

enum { NOTHING, START, ROW, CELL, DOWN, RIGHT, MATCH, END };
enum { COLUMNS = 7, FRACTION_BITS = 5, WHOLE = 1 << FRACTION_BITS, MATCH_BITS = 12 };
enum { ONE = 1 << MATCH_BITS, STEADY = ONE / 8 };

static int64_t saturated(int64_t value, int bits) {
    const int64_t most = ((int64_t)1 << (bits - 1)) - 1;
    return value > most ? most : value < ~most ? ~most : value;
}

static int within(int64_t value, int64_t most) { return -most <= value && value <= most; }

void imaging_shrink(int32_t *stored, const int16_t *pixels, int rows, int columns, int shift) {
    const int side = 1 << shift, dropped_bits = shift == 2 ? 2 : 0;
    for (int row = 0; row + side <= rows; row += side)
        for (int column = 0; column < columns; column += side) {
            int32_t sum = 0;
            for (int down = 0; down < side; down++)
                for (int across = 0; across < side; across++)
                    sum += pixels[(row + down) * columns + column + across];
            *stored++ = sum >> dropped_bits;
        }
}

static int64_t row_sum(const int32_t *upper, const int32_t *lower, int64_t weights, int down,
                       int right) {
    int64_t sum = 0;
    for (int n = 0; n < COLUMNS; n++) {
        const int32_t above = upper[n] * (WHOLE - right) + upper[n + 1] * right;
        const int32_t below = lower[n] * (WHOLE - right) + lower[n + 1] * right;
        sum += (int64_t)(above * (WHOLE - down) + below * down) * (int8_t)(weights >> 8 * n);
    }
    return sum;
}

void imaging_measure(int16_t *dff, int32_t *findings, const int32_t *stored, int stride,
                     const int64_t *steps, int most_shift) {
    int32_t shift[2] = {0, 0}, match = ONE, light = ONE, matched = 1;
    const int32_t *at = stored;
    int64_t total = 0;
    for (int kind; (kind = *steps >> 56) != END; steps++) {
        if (kind == START) {
            const int moved = (shift[0] >> FRACTION_BITS) * stride + (shift[1] >> FRACTION_BITS);
            at = stored + ((int32_t)*steps + moved);
        } else if (kind == ROW) {
            total += row_sum(at, at + stride, *steps, shift[0] & (WHOLE - 1), shift[1] & (WHOLE - 1));
            at += stride;
        } else if (kind != NOTHING) {
            const int16_t gain = *steps, operand = *steps >> 16;
            const int64_t value = saturated(total >> (*steps >> 32 & 31), 20) * gain >> 17;
            total = 0;
            if (kind == CELL) {
                *dff++ = saturated(value - (operand * light >> MATCH_BITS), 14);
            } else if (kind == MATCH) {
                match = saturated(value, 16);
                light = match > ONE + STEADY ? match - STEADY : match < ONE - STEADY ? match + STEADY : ONE;
                matched &= match >= ONE / 2 && match <= ONE * 3 / 2;
            } else {
                matched &= within(value, operand) && within(shift[kind - DOWN] + value, most_shift);
                shift[kind - DOWN] += value * matched;
            }
        }
    }
    findings[0] = shift[0], findings[1] = shift[1], findings[2] = match, findings[3] = matched;
}
