"""A regular package, so that no installed `tests` can hide it from the benchmarks."""
