/* Merges neighbouring electrodes that record one cell, and picks a representative for each cluster.
 * The experiment is that of Seu's thesis, 6.5.1, and Zaher's, 4.1 and 4.2. */
#include "retina/leaders.h"

static void experiment(void) {
    find_leaders();
    zyon_finish();
}

void zyon_on_start(void) { zyon_background(experiment); }
void zyon_on_frame(const zyon_frame *frame) { count_frame(frame); }
