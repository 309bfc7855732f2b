/* The miniscope's arithmetic, as zyon/dsp/imaging.py has it. */
#include <stdint.h>

void imaging_shrink(int32_t *stored, const int16_t *pixels, int rows, int columns, int shift);

/* `findings` gets the shift down, the shift to the right, the match, and whether it matched. */
void imaging_measure(int16_t *dff, int32_t *findings, const int32_t *stored, int stride,
                     const int64_t *steps, int most_shift);
