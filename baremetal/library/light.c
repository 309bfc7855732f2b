/* The projector in micrometres and in linear light, by the run's calibration; and the movie. */
#include "call.h"

#define SETUP zyon_setup_

zyon_point zyon_pixel_at(float x_um, float y_um) {
    const float *map = SETUP.pixel_of_um, pitch_um = SETUP.pitch_um;
    if (SETUP.image_bytes)
        return (zyon_point){map[0] * x_um + map[1] * y_um + map[2], map[3] * x_um + map[4] * y_um + map[5]};
    return (zyon_point){(x_um / pitch_um + 0.5f) / SETUP.columns * ZYON_IMAGE_WIDTH,
                        (y_um / pitch_um + 0.5f) / SETUP.rows * ZYON_IMAGE_HEIGHT};
}

uint32_t zyon_grey(float light) {
    if (!(light > 0) || light >= 1)
        return light > 0 ? ZYON_WHITE : ZYON_BLACK;
    if (!SETUP.image_bytes)
        return (uint32_t)(light * 255 + 0.5f) * 0x010101;
    uint32_t grey = 0;
    for (uint32_t step = 128; step; step /= 2)
        if (SETUP.light[grey + step - 1] + SETUP.light[grey + step] <= light * 2 * 0xffff)
            grey += step;
    return grey * 0x010101;
}

float zyon_light_delay_ms(void) { return SETUP.light_delay_ms; }
float zyon_refresh_hz(void) { return SETUP.image_bytes ? SETUP.refresh_hz : 60; }

/* A circle or a square, from -1 to 1, as the optics slant and stretch it. */
static void draw(uint32_t image, float x_um, float y_um, zyon_point along_um, zyon_point across_um,
                 bool round, float light) {
    const zyon_point centre = zyon_pixel_at(x_um, y_um);
    const zyon_point along = zyon_pixel_at(x_um + along_um.x, y_um + along_um.y);
    const zyon_point across = zyon_pixel_at(x_um + across_um.x, y_um + across_um.y);
    zyon_draw_shape_(image, centre, (zyon_point){along.x - centre.x, along.y - centre.y},
                     (zyon_point){across.x - centre.x, across.y - centre.y}, round, zyon_grey(light));
}

void zyon_draw_spot(uint32_t image, float x_um, float y_um, float radius_um, float light) {
    const float reach_um = fmaxf(radius_um, 0);
    draw(image, x_um, y_um, (zyon_point){reach_um, 0}, (zyon_point){0, reach_um}, true, light);
}

void zyon_draw_spot_on_unit(uint32_t image, uint32_t unit, float radius_um, float light) {
    zyon_draw_spot(image, zyon_unit_of(unit)->x_um, zyon_unit_of(unit)->y_um, radius_um, light);
}

void zyon_draw_box(uint32_t image, float x_um, float y_um, float length_um, float width_um,
                   float degrees, float light) {
    const float radians = degrees * (float)(M_PI / 180);
    const float c = degrees ? cosf(radians) : 1, s = degrees ? sinf(radians) : 0;
    const float along_um = fmaxf(length_um, 0) / 2, across_um = fmaxf(width_um, 0) / 2;
    draw(image, x_um, y_um, (zyon_point){c * along_um, s * along_um},
         (zyon_point){-s * across_um, c * across_um}, false, light);
}

uint32_t zyon_movie_frames(void) { return SETUP.movie_frames; }

void zyon_play(uint32_t first, uint32_t count) {
    if (!SETUP.image_bytes)
        zyon_fail("this board's release plays no movies; update it");
    CALL(PLAY, first, count > ~first ? UINT32_MAX : first + count);
}

static uint32_t movie_state(void) { return SETUP.movie_frames ? CALL(MOVIE, 0) : 0; }
bool zyon_playing(void) { return movie_state() >> (ZYON_MOVIE_FRAME_BITS + 1); }

int32_t zyon_movie_frame(void) {
    const uint32_t state = movie_state(), on_show = 1u << ZYON_MOVIE_FRAME_BITS;
    return state & on_show ? (int32_t)(state % on_show) : -1;
}
