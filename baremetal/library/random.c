/* O'Neill's PCG32. The background has a generator of its own, or the numbers that either side got
 * would depend on where the task was interrupted. */
#include "call.h"

typedef struct {
    uint64_t state, increment; /* The increment is odd once seeded. */
} generator;

static generator generators[2];

static uint32_t next(generator *from) {
    const uint64_t state = from->state;
    from->state = state * 6364136223846793005u + from->increment;
    return __builtin_rotateright32((state >> 18 ^ state) >> 27, state >> 59);
}

static void seed(generator *own, uint64_t stream) {
    *own = (generator){0, stream << 1 | 1};
    next(own);
    /* Streams that start from one state are alike at first, so each gets a state of its own. */
    own->state += zyon_setup_.seed + stream * 0x9e3779b97f4a7c15u;
    next(own);
}

static generator *own_generator(void) {
    const int side = zyon_now_.frame.phase_ == ZYON_PHASE_BACKGROUND;
    if (!generators[side].increment)
        seed(&generators[side], side);
    return &generators[side];
}

void zyon_random_restart(uint32_t key) { seed(own_generator(), key + 2ull); }

uint32_t zyon_random(void) { return next(own_generator()); }

uint32_t zyon_random_below(uint32_t limit) {
    for (;;) {
        const uint64_t scaled = (uint64_t)zyon_random() * limit;
        /* The few draws that would favour some results are drawn again. */
        if ((uint32_t)scaled >= limit || (uint32_t)scaled >= -limit % limit)
            return scaled >> 32;
    }
}

float zyon_random_uniform(void) { return (zyon_random() >> 8) * 0x1p-24f; }

float zyon_random_normal(void) {
    for (;;) {
        const float x = 2 * zyon_random_uniform() - 1, y = 2 * zyon_random_uniform() - 1;
        const float square = x * x + y * y;
        if (square > 0 && square < 1)
            return x * sqrtf(-2 * logf(square) / square);
    }
}

/* C's own are these too: theirs would not follow the run's seed. */
int rand(void) { return zyon_random() >> 1; }
void srand(unsigned key) { zyon_random_restart(key); }
