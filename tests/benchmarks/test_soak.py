"""`make soak`, for a few seconds, and that its accounts can fail."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.wire.ledger import Ledger, Tissue
from tests.support import ROOT
from zyon.protocol.blocks import Block
from zyon.protocol.series import DTYPES

pytestmark = pytest.mark.slow

TISSUE = Tissue(80_000, 1)


def test_every_client_accounts_for_every_spike():
    options = ["--minutes", "0.3", "--fast", "--step-seconds", "0"]
    command = [sys.executable, "-m", "benchmarks.soak", *options]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    rows = re.findall(r"(?m)^\| [\w ]+ \| (\d+) \| [\d,]+ \| [\d,]+ \| 0 \| 0 \|$", done.stdout)
    assert [outages != "0" for outages in rows] == [False] * 2 + [True] * 6


@pytest.mark.parametrize(
    ("spoil", "wrong"),
    [
        (lambda block: block, 0),
        (lambda block: replace(block, spikes=block.spikes[:-1]), 1),
        (lambda block: replace(block, spikes=block.spikes[::-1]), 1),
        (lambda block: replace(block, spikes=np.tile(block.spikes, 2)), 1),
        (lambda block: replace(block, gaps=block.gaps[:0]), 1),
        (
            lambda block: replace(
                block, gaps=np.array([("spikes", 0, 900, 1, "")], DTYPES["gaps"])
            ),
            1,
        ),
    ],
    ids=["right", "one missing", "out of order", "doubled", "no gap", "miscounted gap"],
)
def test_a_ledger_notices(spoil, wrong):
    arrays = {name: np.empty(0, dtype) for name, dtype in DTYPES.items()}
    arrays["spikes"] = TISSUE.spikes_in(900, 4100)
    arrays["gaps"] = np.array([("spikes", 0, 900, TISSUE.count_before(900), "")], DTYPES["gaps"])
    ledger = Ledger()
    ledger.add(
        spoil(Block(**arrays, results={}, first_frame=0, end_frame=5000, lost_frames=900)), TISSUE
    )
    assert ledger.wrong_blocks == wrong
