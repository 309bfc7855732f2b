/* Replaces first.c during a run. It stimulates nothing, so the tissue does not notice when. */
#include <zyon.h>

ZYON_RESULT(greeting, "");

void zyon_on_start(void) { zyon_report(greeting, 42); }
void zyon_on_frame(const zyon_frame *frame) {}
