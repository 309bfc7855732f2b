// Round numbers for axes and colour bars.

export function roundUp(value, steps = [1, 1.5, 2, 3, 4, 5, 6, 8, 10]) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * (steps.find((step) => step * decade >= value) ?? 10);
}

export function tickStep(range, mostTicks) {
  return roundUp(range / Math.max(mostTicks, 1), [1, 2, 5, 10]);
}

// The end of a scale. It gives way at once to larger values, but shrinks only after they have
// stayed small for a while, so that a colour or a height keeps its meaning.
export class Ceiling {
  static SHRINK_AFTER_MS = 4000;
  // Not in a recording, where a moment must look the same however the user came to it.
  static remembers = true;

  constructor(least) {
    this.value = this.least = least;
    this.neededMs = -Infinity;
    this.peak = 0;
  }

  fit(largest) {
    const nowMs = performance.now();
    const wanted = roundUp(Math.max(largest || 0, this.least));
    if (!Ceiling.remembers) return (this.value = wanted);
    this.peak = Math.max(this.peak, wanted);
    if (wanted >= this.value || nowMs - this.neededMs > Ceiling.SHRINK_AFTER_MS) {
      [this.value, this.neededMs, this.peak] = [this.peak, nowMs, 0];
    }
    return this.value;
  }
}

// Of the finite values, or of an even sample of them where they are many.
export function quantiles(values, ...shares) {
  const stride = Math.ceil(values.length / 1024) | 1;
  const sorted = values.filter((value, n) => n % stride === 0 && Number.isFinite(value)).sort();
  return shares.map((share) => sorted[Math.round(share * (sorted.length - 1))]);
}
