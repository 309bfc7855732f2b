/* The projector. The overlay paints only rectangles, so other shapes go row by row. A pixel is in
 * a shape if its centre is. */
#include "call.h"

void zyon_fill(uint32_t rgb) { CALL(FILL, rgb); }
void zyon_flip(uint32_t image) { CALL(FLIP, image); }
uint32_t zyon_images(void) { return zyon_setup_.image_count; }

static void check_image(uint32_t image) {
    if (image >= zyon_setup_.image_count)
        zyon_fail_(ZYON_TRAP_NO_SUCH_IMAGE, image);
}

uint32_t *zyon_pixels(uint32_t image) {
    check_image(image);
    while (CALL(DRAWS_PENDING, 0)) {
    }
    return (uint32_t *)(zyon_setup_.images + image * ZYON_IMAGE_BYTES);
}

static int within(int64_t value, int highest) {
    return value < 0 ? 0 : value > highest ? highest : value;
}

void zyon_draw_rectangle(uint32_t image, int left, int top, int width, int height, uint32_t rgb) {
    check_image(image);
    const int right = within((int64_t)left + width, ZYON_IMAGE_WIDTH);
    const int bottom = within((int64_t)top + height, ZYON_IMAGE_HEIGHT);
    left = within(left, ZYON_IMAGE_WIDTH);
    top = within(top, ZYON_IMAGE_HEIGHT);
    if (right > left && bottom > top)
        while (!CALL(DRAW, image, left, top, right - left, bottom - top, rgb)) {
        }
}

void zyon_clear(uint32_t image, uint32_t rgb) {
    zyon_draw_rectangle(image, 0, 0, ZYON_IMAGE_WIDTH, ZYON_IMAGE_HEIGHT, rgb);
}

/* The first pixel whose centre is not before `edge`. NaN gives 0. */
static int pixel_at(float edge, int highest) {
    const float centred = edge - 0.5f;
    if (!(centred > 0) || centred >= highest)
        return centred > 0 ? highest : 0;
    return (int)centred + ((int)centred < centred);
}

static void draw_row(uint32_t image, int row, float from_x, float to_x, uint32_t rgb) {
    const int left = pixel_at(from_x, ZYON_IMAGE_WIDTH);
    zyon_draw_rectangle(image, left, row, pixel_at(to_x, ZYON_IMAGE_WIDTH) - left, 1, rgb);
}

void zyon_draw_disc(uint32_t image, float x, float y, float radius, uint32_t rgb) {
    check_image(image);
    const int end = pixel_at(y + radius, ZYON_IMAGE_HEIGHT);
    for (int row = pixel_at(y - radius, ZYON_IMAGE_HEIGHT); row < end; row++) {
        const float down = row + 0.5f - y, half = sqrtf(radius * radius - down * down);
        draw_row(image, row, x - half, x + half, rgb);
    }
}

typedef struct {
    float from, to;
} span;

/* The part of `across` in which |slope × x + offset| is at most `half`. */
static span narrowed(span across, float slope, float offset, float half) {
    if (fabsf(slope) < 1e-6f)
        return fabsf(offset) <= half ? across : (span){0, 0};
    const float middle = -offset / slope, reach = half / fabsf(slope);
    return (span){fmaxf(across.from, middle - reach), fminf(across.to, middle + reach)};
}

void zyon_draw_bar(uint32_t image, float x, float y, float length, float width, float degrees,
                   uint32_t rgb) {
    check_image(image);
    const float radians = degrees * (float)(M_PI / 180), c = cosf(radians), s = sinf(radians);
    const float reach = (length * fabsf(s) + width * fabsf(c)) / 2;
    const int end = pixel_at(y + reach, ZYON_IMAGE_HEIGHT);
    for (int row = pixel_at(y - reach, ZYON_IMAGE_HEIGHT); row < end; row++) {
        const float down = row + 0.5f - y;
        span across = narrowed((span){-INFINITY, INFINITY}, c, s * down, length / 2);
        across = narrowed(across, -s, c * down, width / 2);
        draw_row(image, row, x + across.from, x + across.to, rgb);
    }
}

void zyon_draw_shape_(uint32_t image, zyon_point centre, zyon_point along, zyon_point across,
                      bool round, uint32_t rgb) {
    check_image(image);
    const float area = fabsf(along.x * across.y - along.y * across.x);
    const float squared = along.y * along.y + across.y * across.y;
    const float reach = round ? sqrtf(squared) : fabsf(along.y) + fabsf(across.y);
    const int end = area > 0 ? pixel_at(centre.y + reach, ZYON_IMAGE_HEIGHT) : 0;
    const bool upright = !round && fabsf(along.x * along.y) + fabsf(across.x * across.y) < 1e-5f * area;
    int top = pixel_at(centre.y - reach, ZYON_IMAGE_HEIGHT), left = 0, right = 0;
    /* Rows that are alike go as one rectangle, which spares the queue. */
    for (int row = top; row < end; row = upright ? end : row + 1) {
        const float down = upright ? 0 : row + 0.5f - centre.y;
        span at = {-INFINITY, INFINITY};
        if (round) {
            const float middle = down * (along.x * along.y + across.x * across.y) / squared;
            const float half = area * sqrtf(fmaxf(squared - down * down, 0)) / squared;
            at = (span){middle - half, middle + half};
        } else {
            at = narrowed(at, across.y, -across.x * down, area);
            at = narrowed(at, along.y, -along.x * down, area);
        }
        const int from = pixel_at(centre.x + at.from, ZYON_IMAGE_WIDTH);
        const int to = pixel_at(centre.x + at.to, ZYON_IMAGE_WIDTH);
        if (from != left || to != right) {
            zyon_draw_rectangle(image, left, top, right - left, row - top, rgb);
            top = row, left = from, right = to;
        }
    }
    zyon_draw_rectangle(image, left, top, right - left, end - top, rgb);
}
