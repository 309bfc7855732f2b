"""The chain's kernel for 64-bit ARM, in QEMU, against the NumPy reference."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.sim.test_chain import DETECTORS, any_parameters, extreme_input, parameters_for
from zyon import firmware, native, toolchain
from zyon.abi.chain_registers import MAX_TAPS
from zyon.dsp.reference import FieldRows, ReferenceChain

FOLDER = native.C_FOLDERS[1]


def program():
    headers = firmware.zig_library() / "libc/include"
    sources = [Path(__file__).with_name("chain_alone.c"), *sorted(FOLDER.glob("chain*.c"))]
    command = [
        *(
            *toolchain.zig_cc(),
            "-target",
            "aarch64-freestanding",
            "-mcpu=baseline",
            "-O3",
            "-fhosted",
        ),
        *(f"-isystem{headers / each}" for each in ("aarch64-linux-musl", "generic-musl")),
        *("-fno-stack-protector", *toolchain.WARNINGS_AS_ERRORS, f"-I{FOLDER}", *sources),
    ]
    inputs = [*command, *sorted(FOLDER.glob("*.h"))]
    return toolchain.cached(
        "neon.elf", inputs, lambda to: toolchain.run_compiler([*command, "-o", to])
    )


@pytest.mark.slow
def test_it_equals_the_reference_bit_for_bit():
    if not shutil.which("qemu-aarch64") and not os.environ.get("ZYON_REQUIRE_QEMU"):
        pytest.skip("qemu-user is not installed")
    declared = re.search(r"(?s)struct \{(.*?)\}", (FOLDER / "chain.h").read_text())[1]
    names = re.findall(r"(\w+)[,;]", declared)
    rng, spikes, elf = np.random.default_rng(0), 0, program()
    cases = [parameters_for(70, each, everything=each == "static") for each in DETECTORS]
    for case in [*cases, *(any_parameters(rng, seed) for seed in range(12))]:
        frames, step = extreme_input(rng, 3000, case.channels), case.field_step_frames
        filtered, field = (
            np.empty_like(frames),
            np.empty_like(frames[::step] if step else frames[:0]),
        )
        found = ReferenceChain(case).process(
            frames, filtered, FieldRows(0, field) if step else None
        )
        job = [
            np.array(
                [case.channels, len(frames), len(field), *(getattr(case, n) for n in names)], "<i4"
            ),
            *(
                np.array([*each, *[0] * MAX_TAPS][:MAX_TAPS], "<i2")
                for each in (case.taps, case.field_taps)
            ),
            np.array(case.channel_table, "<i2"),
            frames,
        ]
        given = subprocess.check_output(
            ["qemu-aarch64", elf], input=b"".join(map(np.ndarray.tobytes, job))
        )
        assert given == filtered.tobytes() + field.tobytes() + found.tobytes()
        spikes += len(found)
    assert spikes > 1000
