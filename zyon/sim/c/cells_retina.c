/* When the retina's cells fire. tissue/retina/firing.py has the model, and draws its random numbers. */
#include <math.h>

#include "cells.h"

static double larger(double a, double b) { return a > b ? a : b; }

void retina_integrate(const retina_firing *firing, double *restrict arrived) {
    const retina_firing f = *firing;
    for (int at = 0; at < 4 * f.cells; at++) {
        f.state[at] = f.state[at] * f.kept[at] + arrived[at];
        arrived[at] = 0;
    }
    const double *light = f.state, *transient = light + f.cells;
    const double *moved = transient + f.cells, *liked = moved + f.cells;
    for (int c = 0; c < f.cells; c++) {
        const double steady_hz = larger(f.resting_hz[c] + f.sustained_hz[c] * (light[c] - 0.5), 0);
        const double answer_hz =
            f.on_peak_hz[c] * larger(transient[c], 0) + f.off_peak_hz[c] * larger(-transient[c], 0);
        f.rates_hz[c] = larger(steady_hz + answer_hz, 0) * f.excitability[c];
        if (liked[c] != 0)
            f.rates_hz[c] *= exp(liked[c] / (moved[c] + f.faint_motion));
        f.needed[c] -= f.rates_hz[c] * f.tick_s;
    }
}

int retina_fire(const retina_firing *firing, int64_t first_frame) {
    const retina_firing f = *firing;
    int fired = 0;
    for (int c = 0; c < f.cells; c++) {
        if (f.needed[c] >= 0)
            continue;
        const double over = -f.needed[c] / larger(f.rates_hz[c] * f.tick_s, -f.needed[c]);
        const int64_t due = first_frame + (int64_t)((1 - over) * (double)f.tick_frames);
        const int64_t frame = due > f.ready_frame[c] ? due : f.ready_frame[c];
        if (frame >= first_frame + f.tick_frames) {
            /* One that is still refractory fires as soon as it can, but runs up no debt. */
            f.needed[c] = 0;
            continue;
        }
        const double drive = f.rates_hz[c] / f.regular_hz;
        f.ready_frame[c] = frame + f.refractory_frames;
        f.fired_frame[fired] = frame;
        f.fired_cell[fired] = c;
        f.fired_fano[fired++] = f.fano[c] / (1 + drive * drive);
    }
    return fired;
}
