"""A user's folder: throwaway keys, a configuration with tables, and a simulated board's card."""

import json
import shutil
from contextlib import contextmanager

import pytest

from tests.released.facts import HERE
from tests.released.trees import TODAY, zyon

_CONFIG = """\
version: 1
profile: small-64
channel_map: probe.csv
pitch_um: 40
limits:
  max_width_us: 800
link:
  channel_order: probe.csv
sync:
  period_ms: 20
detector:
  kind: static
  threshold_uv: probe.csv
  masked_channels: dead.csv
keys:
  controllers: [{own}]
  observers: [{observer}]
"""


@contextmanager
def working_in(lab):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(lab)
        patch.setenv("ZYON_HOME", str(lab / "home"))
        yield patch


def new_lab(lab):
    lab.mkdir()
    keys = {}
    with working_in(lab) as patch:
        for name, home in (("own", "home"), ("observer", "observers-home")):
            patch.setenv("ZYON_HOME", str(lab / home))
            keys[name] = json.loads(zyon("keygen", "--json"))["public_key"]
    rows = (f"{n},{n % 8},{n // 8},{120 + n / 2},{63 - n}\n" for n in range(64))
    (lab / "probe.csv").write_text("channel,row,column,threshold_uv,sample\n" + "".join(rows))
    (lab / "dead.csv").write_text("channel,note\n5,broken\n")
    (lab / "zyon.yaml").write_text(_CONFIG.format(**keys))
    for routine in ("first.c", "second.c"):
        shutil.copy(HERE / routine, lab)
    return lab


@contextmanager
def pinned_board(lab):
    """Serves today's simulator in real time, and works in the lab. Yields its address and key."""
    with TODAY.serving(lab) as (address, key), working_in(lab):
        zyon("pin", address, key, "--replace")
        yield address, key
