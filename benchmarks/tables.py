"""The lines of a Markdown table, and the times that go in one."""

import time
from collections.abc import Callable, Iterator
from itertools import pairwise


def table_row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def table_head(*names: str) -> Iterator[str]:
    yield from ("", table_row(*names), "|---" * len(names) + "|")


def processor_s(work: Callable[[], object], turns: int = 1) -> float:
    """Of its quickest turn."""
    marks = [time.process_time()]
    for _ in range(turns):
        work()
        marks.append(time.process_time())
    return min(end - start for start, end in pairwise(marks))
