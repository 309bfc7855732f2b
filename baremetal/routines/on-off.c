/* Finds the clusters, and classifies each by its response to flashes.
 * The experiment is that of Seu's thesis, 6.5, and Zaher's, 4.4. */
#include "retina/flashes.h"

static void experiment(void) {
    find_leaders();
    classify_leaders();
    zyon_finish();
}

void zyon_on_start(void) { zyon_background(experiment); }
void zyon_on_frame(const zyon_frame *frame) { count_frame(frame); }
