"""What one part of the self-test came to."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """The result of one filter and detector in the self-test. With no `failure` it passed."""

    name: str
    frames: int
    spikes: int
    failure: str | None
