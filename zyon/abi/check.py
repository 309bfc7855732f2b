"""What one part of the self-test came to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """The result of one filter and detector in the self-test. With no `failure` it passed."""

    name: str
    frames: int
    spikes: int
    failure: str | None


@dataclass(frozen=True)
class Finding:
    """One thing that the self-test measured or tried, beside what we expect of it."""

    name: str
    value: float | None = None
    unit: str = ""
    expected: float | None = None
    failure: str | None = None
    note: str = ""
