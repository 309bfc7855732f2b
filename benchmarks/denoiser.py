"""What the denoiser does to the noise of the simulated ADCs, and the m that calibration picks."""

import numpy as np

from benchmarks.tables import table_head, table_row
from zyon.abi.denoiser_registers import MAX_SHIFT
from zyon.dsp.denoiser import calibrate, denoise
from zyon.sim.oversampled import NOISE_UV, SETTLING, OversampledArray
from zyon.sim.tissue.retina import Retina

FRAMES = 64
CAPTURES = 256
SETTLINGS = (0.0, SETTLING, 5.0, 7.0)
TARGET_SHIFT, TARGET_RATIO = 4, 4


def _measure(settling: float) -> tuple[list[float], int]:
    """The RMS error in µV at each m, against the retina's own samples; and the m picked."""
    retina = Retina()
    array = OversampledArray(retina, settling=settling)
    # As on the board: one electrode from each frame, and not the frames that are then judged.
    channels = np.random.default_rng(0).choice(retina.profile.channels, CAPTURES, replace=False)
    captures = [array.oversamples(frame, 1)[0, channel] for frame, channel in enumerate(channels)]
    raw = array.oversamples(CAPTURES, FRAMES)
    truth = retina.read(CAPTURES, FRAMES).astype(np.float64)
    errors_uv = [
        float(np.sqrt(np.mean((denoise(raw, shift) - truth) ** 2))) * retina.profile.uv_per_count
        for shift in range(MAX_SHIFT + 1)
    ]
    return errors_uv, calibrate(captures).shift


def report() -> list[str]:
    results = {settling: _measure(settling) for settling in SETTLINGS}
    lines = [
        f"The retina behind ADCs with {NOISE_UV:g} µV of white noise. RMS error in µV, switching "
        "transient included, and how many times less that is than at m = 0.",
        *table_head("settling", *(f"m = {m}" for m in range(MAX_SHIFT + 1)), "m picked"),
    ]
    for settling, (errors_uv, picked) in results.items():
        cells = (f"{error:.2f} ({errors_uv[0] / error:.2f}×)" for error in errors_uv)
        lines.append(table_row(f"{settling:g}", *cells, picked))
    errors_uv, picked = results[SETTLING]
    return [
        *lines,
        "",
        f"At the default settling of {SETTLING:g} oversamples, calibration picks m = {picked}. "
        f"At m = {TARGET_SHIFT} the noise falls {errors_uv[0] / errors_uv[TARGET_SHIFT]:.2f} times "
        f"(target: about {TARGET_RATIO}).",
    ]
