"""Every command, with what it is for and examples. flags/GROUP.py has a function for each."""

from typing import NamedTuple

HEADINGS = {
    "routines": "routines and runs",
    "recordings": "recordings and files",
    "boards": "boards",
}


class CommandHelp(NamedTuple):
    """What `--help` and the manual say about one command."""

    name: str
    group: str
    summary: str
    examples: tuple[str, ...]


def _group(group: str, *entries: tuple[str, ...]) -> dict[str, CommandHelp]:
    """An entry is a name, a summary, and what follows `zyon NAME` in each example."""
    return {
        name: CommandHelp(
            name, group, summary, tuple(f"zyon {name} {end}".rstrip() for end in ends)
        )
        for name, summary, *ends in entries
    }


_SERVED = "--board 127.0.0.1"  # Where `zyon sim` listens.
COMMANDS = {
    **_group(
        "routines",
        ("demo", "close the loop on the simulated retina, and draw it", "--seconds 5"),
        ("new", "write a commented routine to start from, and a test for it", "burst"),
        (
            "check",
            "compile a routine, and try it against the deadline and the limits",
            "rate-flash",
            "burst.c --set threshold=8",
        ),
        (
            "run",
            "run a routine or an experiment",
            "rate-flash --seconds 5 --set flash_ms=200 -o flashes",
            f"burst.c {_SERVED}",
        ),
        ("set", "change a routine's parameters, all in one frame", f"threshold=8 {_SERVED}"),
        ("annotate", "note something in the run, with its frame", f'"TTX 1 uM in" {_SERVED}'),
        ("swap", "replace the routine without stopping the run", f"rate-flash {_SERVED}"),
        (
            "stop",
            "end a board's run, or only its stimulation, whoever began it",
            f"--stimulation {_SERVED}",
            _SERVED,
        ),
        ("resume", "allow stimulation again, after `zyon stop --stimulation`", _SERVED),
    ),
    **_group(
        "recordings",
        (
            "record",
            "record a board's run, or begin one that stimulates nothing",
            "--seconds 2 --waveforms --samples 10,20-30 -o cells",
            f"{_SERVED} --past 2 --seconds 1",
        ),
        ("view", "show a board or a recording in the browser", "", "flashes", _SERVED),
        (
            "detect",
            "find the spikes in a file",
            "slice.brw -o spikes.csv",
            "slice.brw --units slice.units -o units.csv",
            "tetrode.raw --rate 15000 --channels 4",
        ),
        (
            "learn",
            "find the cells, and learn to tell their spikes apart",
            "--seconds 60 -o cells.units",
            "--source slice.brw --only-good -o slice.units",
        ),
        (
            "export",
            "write a recording as NWB or CSV",
            "flashes -o flashes.csv",
            'flashes -o flashes.nwb --subject-id m12 --species "Mus musculus" --sex F --age P30D',
        ),
        ("report", "analyse a recording or a file into one page", "flashes -o flashes.html"),
        (
            "sync",
            "align a recording with the vendor's own, and compare their spikes",
            "flashes slice.brw --sync-channel 1 --spikes slice.bxr -o stimuli.csv",
        ),
        (
            "lsl",
            "pass a board's stimuli and samples on to Lab Streaming Layer",
            f"{_SERVED} --samples 2080,2100-2103",
        ),
    ),
    **_group(
        "boards",
        ("sim", "serve a simulated board on loopback", "--storage card"),
        ("keygen", "make your key, and show what a board must list", ""),
        ("pin", "tell this computer a board's key", "zyon.local board-key.txt"),
        ("status", "say what a board is, and what it is doing", _SERVED),
        ("selftest", "check the overlay and the camera, and measure the board", "", _SERVED),
        (
            "calibrate",
            "find where the projector's pixels land, its gamma and its delay",
            "--seconds 40 -o rig.yaml",
            "--board zyon.local --photometer greys.csv --photodiode 1 -o rig.yaml",
        ),
        (
            "recordings",
            "list, fetch or delete the recordings on a board's card",
            _SERVED,
            f"--fetch slice-1 {_SERVED}",
        ),
        ("take", "take control of a board from whoever has it", _SERVED),
        ("keys", "list the keys that a board allows, or revoke one", "--board zyon.local"),
        ("audit", "show a board's log of uploads, limits, runs and keys", f"--last 20 {_SERVED}"),
        ("update", "replace a board's overlay, or its whole system", "build/zyon-system.zip"),
    ),
}
