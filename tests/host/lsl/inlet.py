"""Is run in a network of its own: a board, `zyon lsl`, and real inlets. Saves what they got."""

import signal
import subprocess
from pathlib import Path

import numpy as np
import pylsl

import zyon_host
from tests.fixtures.accuracy import default_parameters
from tests.fixtures.units import random_units
from tests.support import zyon_command
from zyon_host import connect

Path("pulses.c").write_text("""#include <zyon.h>
void zyon_on_frame(const zyon_frame *frame) {
    if (frame->index % 1800 == 900)
        zyon_pulse(3, 0, 120);
}
""")
got = {"markers": ([], []), "samples": ([], []), "units": ([], [])}
with connect("sim", config={"profile": "small-64"}, real_time=True, timeout_s=300) as board:
    board.upload("pulses.c")
    board.load_units(random_units(board.profile, default_parameters(board.profile)))
    flags = "--samples", "9,2-3", "--name", "Rig é", "--unit-spikes"
    command = zyon_command("lsl", "--board", board.address, *flags)
    bridge = subprocess.Popen(command, stdout=subprocess.PIPE)
    try:
        inlets = {}
        for kind in got:
            (found,) = pylsl.resolve_byprop("name", f"Rig é {kind}", timeout=120)
            inlets[kind] = pylsl.StreamInlet(found)
            inlets[kind].open_stream(120)
        info = inlets["samples"].info(120)
        for folder in ("first", "second"):
            began_s = pylsl.local_clock()
            list(board.run(0.4, folder, channels=[9, 2, 3]))
            frames = len(got["samples"][0]) + len(zyon_host.open(folder).samples)
            units = len(got["units"][0]) + len(zyon_host.open(folder).units)
            markers = len(got["markers"][0]) + 5
            for kind, count in (("markers", markers), ("samples", frames), ("units", units)):
                values, times_s = got[kind]
                while len(values) < count:
                    value, time_s = inlets[kind].pull_sample(120)
                    assert value is not None, f"only {len(values)} {kind} came"
                    values.append(value)
                    times_s.append(time_s)
        ended_s = pylsl.local_clock()
        bridge.send_signal(signal.SIGTERM)
        printed = bridge.communicate(timeout=120)[0].decode()
    finally:
        bridge.kill()
np.savez(
    "got.npz",
    markers=np.ravel(got["markers"][0]),
    markers_s=got["markers"][1],
    samples_uv=got["samples"][0],
    samples_s=got["samples"][1],
    units=got["units"][0],
    second_run_s=[began_s, ended_s],
    labels=info.get_channel_labels(),
    rate_hz=info.nominal_srate(),
    ending=[str(bridge.returncode), printed],
)
