/* Plays the movie or the checkerboard that the host sent, and ends the run after it. */
#include <zyon.h>

ZYON_INT(repeats, 1, 1, 1000000, "", "How often to play it, with no pause between");
ZYON_INT(first, 0, 0, 1000000000, "", "The frame to begin each time with");
ZYON_INT(count, 0, 0, 1000000000, "", "How many frames to play each time; 0 for all the rest");

#define LOOK_MS 4

static void wait_ms(float duration_ms) {
    zyon_sleep_until(zyon_latest_frame() + zyon_frames_in_ms(duration_ms));
}

static void play(void) {
    const int32_t frames = count ? count : (int32_t)zyon_movie_frames() - first;
    for (int n = 0; n < repeats; n++) {
        zyon_play(first, frames);
        /* The next repeat is asked for during this one's last frame. */
        while (zyon_playing() && zyon_movie_frame() == first + frames - 1)
            wait_ms(LOOK_MS);
        while (zyon_playing() && zyon_movie_frame() != first + frames - 1)
            wait_ms(LOOK_MS);
    }
    while (zyon_playing())
        wait_ms(LOOK_MS);
    wait_ms(500); /* for the answers to its last frames */
    zyon_finish();
}

void zyon_on_start(void) {
    if (!zyon_movie_frames())
        zyon_fail("there is no movie; give --movie FILE or --checkerboard UM");
    if ((uint32_t)first + (count ? count : 1) > zyon_movie_frames())
        zyon_fail("the movie has only %u frames; lower first or count", zyon_movie_frames());
    zyon_background(play);
}

void zyon_on_frame(const zyon_frame *frame) { (void)frame; }
