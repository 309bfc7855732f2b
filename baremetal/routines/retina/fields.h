/* What both ways of mapping receptive fields share. */
#pragma once

#include "flashes.h"
#include "screen.h"

/* For each cell. A radius is two standard deviations of a Gaussian centre. */
ZYON_RESULT(field_x_um, "um");
ZYON_RESULT(field_y_um, "um");
ZYON_RESULT(field_radius_um, "um");
ZYON_RESULT(fields_done, ""); /* 1, or 0 if time ran out */

static int electrode_along(int axis, uint32_t unit) {
    const zyon_electrode *electrode = zyon_electrode_of(units[unit].channel);
    return axis == X ? electrode->column : electrode->row;
}

static void report_field(uint32_t unit, const float centre_um[AXES], float radius_um) {
    zyon_report_at(field_x_um, units[unit].index, centre_um[X]);
    zyon_report_at(field_y_um, units[unit].index, centre_um[Y]);
    zyon_report_at(field_radius_um, units[unit].index, radius_um);
}
