/* Draws in micrometres from the array's corner. That is half a pitch outside its first electrode. */
#pragma once

#include <zyon.h>

enum { X, Y, AXES };

static uint32_t hidden_image;

static uint32_t electrodes_along(int axis) { return axis == X ? zyon_columns() : zyon_rows(); }
static float extent_um(int axis) { return electrodes_along(axis) * zyon_pitch_um(); }

static inline bool is_turned(void) { return fabsf(zyon_pixel_at(1000, 0).y - zyon_pixel_at(0, 0).y) > 0.1f; }

static void begin_image(void) {
    if (zyon_images() < 2)
        zyon_fail("this needs two stored images; raise memory.exchange_mb on the board");
    zyon_clear(hidden_image, ZYON_BLACK);
}

/* White, from `from_um` to `to_um` along the axis, and between `side_um` and `far_side_um`. */
static void paint(int axis, float from_um, float to_um, float side_um, float far_side_um) {
    /* No light falls beside the array, whatever the image covers. */
    from_um = fmaxf(from_um, 0), to_um = fminf(to_um, extent_um(axis));
    float centre_um[AXES], size_um[AXES];
    centre_um[axis] = (from_um + to_um - zyon_pitch_um()) / 2, size_um[axis] = to_um - from_um;
    centre_um[!axis] = (side_um + far_side_um - zyon_pitch_um()) / 2;
    size_um[!axis] = far_side_um - side_um;
    zyon_draw_box(hidden_image, centre_um[X], centre_um[Y], size_um[X], size_um[Y], 0, 1);
}

static void show_image(void) {
    zyon_flip(hidden_image);
    hidden_image = !hidden_image;
}
