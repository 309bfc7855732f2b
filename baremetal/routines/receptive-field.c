/* Finds the clusters, classifies them, and maps the receptive field of each that responds to light.
 * The experiment is that of Zaher's thesis, chapter 4. */
#include "retina/curtain.h"
#include "retina/stripes.h"

ZYON_INT(published_curtain, 0, 0, 1, "", "1: map by Zaher's curtain, and not by random stripes");

static void experiment(void) {
    find_leaders();
    const uint32_t responsive = classify_leaders();
    if (responsive && published_curtain)
        map_by_curtain();
    else if (responsive)
        map_by_stripes();
    zyon_finish();
}

void zyon_on_start(void) { zyon_background(experiment); }
void zyon_on_frame(const zyon_frame *frame) { count_frame(frame); }
