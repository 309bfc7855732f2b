"""Runs a command of Zyon's, and measures it with all the processes that it starts."""

import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

SAMPLE_INTERVAL_S = 0.05


@dataclass(frozen=True)
class Cost:
    """What a command printed, and took."""

    printed: str
    wall_s: float
    processor_s: float
    peak_mb: float


def used_processor_s() -> float:
    """By this process, and by its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.NoSuchProcess):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total


def zyon(*words: object) -> Cost:
    command = [sys.executable, "-m", "zyon_host", *map(str, words)]
    started_s, peak_bytes = time.perf_counter(), 0
    others_s = used_processor_s() - time.process_time()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        with psutil.Popen(command, stdout=out, stderr=errors) as process:
            while process.poll() is None:
                peak_bytes = max(peak_bytes, _resident_bytes(process))
                time.sleep(SAMPLE_INTERVAL_S)
        wall_s = time.perf_counter() - started_s
        out.seek(0), errors.seek(0)
        if process.returncode:
            raise subprocess.SubprocessError(errors.read())
        processor_s = used_processor_s() - time.process_time() - others_s
        return Cost(out.read(), wall_s, processor_s, peak_bytes / 1e6)
