"""zyon sync"""

import argparse
import csv
import json
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any, TextIO

import h5py
from tqdm import tqdm

from zyon.config import load_config
from zyon.errors import BadInput, ZyonError
from zyon.files.spikes.spike_hdf5 import layout_of
from zyon.files.vendors.recognition import vendor_of
from zyon.recording import Recording, open_recording
from zyon_host.cli import terminal
from zyon_host.cli.flags.common import flat_layout
from zyon_host.output import whole_csv
from zyon_host.sync import Agreement, Alignment, FlatLayout, align
from zyon_host.words import counted

_ANCHORS = {
    "spikes": "told apart by the spikes",
    "ends": "told apart by where the train begins and ends",
    "given": "numbered as given",
}
_STIMULUS_FIELDS = ("kind", "line", "width_us", "rgb", "image")
_ROWS_AT_ONCE = 1 << 14


def _write_stimuli(file: TextIO, recording: Recording, found: Alignment) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["frame", "vendor_time_s", "vendor_frame", *_STIMULUS_FIELDS])
    for start in range(0, len(recording.stimuli), _ROWS_AT_ONCE):
        stimuli = recording.stimuli[start : start + _ROWS_AT_ONCE]
        times_s = found.clock.to_vendor_s(stimuli["frame"]).tolist()
        rows = stimuli[["frame", *_STIMULUS_FIELDS]].tolist()
        for (frame, kind, *rest), time_s in zip(rows, times_s, strict=True):
            theirs = round(time_s * found.vendor_rate_hz) if found.vendor_rate_hz else ""
            word = kind if kind.isascii() and kind.isidentifier() else "other"
            writer.writerow([frame, f"{time_s:.6f}", theirs, word, *rest])


def _as_json(found: Alignment) -> dict[str, Any]:
    clock, spikes = found.clock, found.agreement
    shares = ("share_of_vendor", "share_of_zyon")
    return {
        "pulses_sent": found.pulses_sent,
        "pulses_found": len(clock.pulse_frames),
        "pulses_missed": found.pulses_missed,
        "anchored_by": found.anchored_by,
        **{name: getattr(clock, name) for name in ("offset_s", "drift_ppm", "wander_ms")},
        "spikes": spikes and {**asdict(spikes), **{name: getattr(spikes, name) for name in shares}},
    }


def _spike_rows(spikes: Agreement | None, tolerance_ms: float) -> dict[str, str]:
    if spikes is None:
        return {"spikes": "not compared; give the vendor's with --spikes"}

    def share(total: int) -> str:
        return f"{spikes.both / total:.2%}" if total else "none"

    lost = f"; {spikes.vendor_in_gaps} more fall in Zyon's gaps" if spikes.vendor_in_gaps else ""
    return {
        "compared": f"{spikes.seconds:.1f} s on {counted(spikes.electrodes, 'electrode')}",
        "agree": f"{spikes.both} spikes within {tolerance_ms:g} ms; {spikes.by_chance} by chance",
        "vendor's": f"{share(spikes.vendor)} of {spikes.vendor}{lost}",
        "Zyon's": f"{share(spikes.zyon)} of {spikes.zyon}",
    }


def _print(found: Alignment, tolerance_ms: float) -> None:
    clock = found.clock
    missed = f", with {found.pulses_missed} missing between them" if found.pulses_missed else ""
    terminal.print_rows(
        {
            "pulses": f"{len(clock.pulse_frames)} of {found.pulses_sent}{missed}, "
            f"{_ANCHORS[found.anchored_by]}",
            "frame 0": f"at {clock.offset_s:.6f} s of the vendor's",
            "drift": f"{clock.drift_ppm:+.1f} ppm, and within {clock.wander_ms:.3f} ms of steady",
            **_spike_rows(found.agreement, tolerance_ms),
        }
    )


def _has_only_spikes(path: Path) -> bool:
    return path.is_file() and not vendor_of(path) and h5py.is_hdf5(path) and bool(layout_of(path))


def execute(arguments: argparse.Namespace) -> None:
    recording, output = open_recording(arguments.folder), arguments.output
    chain = load_config(arguments.config).chain if arguments.config else None
    if output and output.is_file():
        raise BadInput(f"{output} exists; delete it, or give -o another name")
    if _has_only_spikes(arguments.vendor):
        raise BadInput(
            f"{arguments.vendor} has spikes and no sync line; give it with --spikes, and in its "
            "place the samples with the line, or a CSV of its rising edges"
        )
    with ExitStack() as stack:
        file = stack.enter_context(whole_csv(output)) if output else None
        with tqdm(desc="read", unit=" frames", unit_scale=True, delay=2, mininterval=1) as bar:

            def tell(done_frames: int, frames: int) -> None:
                bar.total = frames
                bar.update(done_frames - bar.n)

            found = align(
                recording,
                arguments.vendor,
                sync_channel=arguments.sync_channel,
                spikes=arguments.spikes,
                layout=FlatLayout(**flat_layout(arguments)),
                chain=chain,
                first_pulse=arguments.first_pulse,
                tolerance_ms=arguments.tolerance_ms,
                progress=tell,
            )
        if arguments.json:
            print(json.dumps(_as_json(found)))
        else:
            _print(found, arguments.tolerance_ms)
        if found.agreement and found.agreement.only_by_chance:
            raise ZyonError(
                "the spikes agree no better than by chance; is it the same run, and are the "
                "channels in the same order?"
            )
        if file:
            _write_stimuli(file, recording, found)
