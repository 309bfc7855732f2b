"""A minute of `make day`."""

import pytest

from benchmarks.day import live_through


@pytest.mark.slow
def test_the_commands_keep_a_split_run_whole_across_the_wrap(here):
    day = live_through(60, here, parts=6)
    assert list(day.mismatches()) == [] and len(day.card.parts) == 6
