"""Calibrates the oversampling denoiser on what its converters deliver."""

import numpy as np

from zyon.abi.denoiser_registers import OVERSAMPLES
from zyon.board.overlay.driver import IDLE_TIMEOUT_S, OverlayDriver
from zyon.board.shared import wait_for
from zyon.dsp.denoiser import Calibration, calibrate
from zyon.errors import ZyonError

CAPTURES = 64


def capture(overlay: OverlayDriver, position: int) -> list[int]:
    """One electrode's oversamples in the next frame."""
    overlay.write_all({"CAPTURE_CHANNEL": position, "CAPTURE": 1})
    if not wait_for(lambda: bool(overlay.read("CAPTURED")), IDLE_TIMEOUT_S):
        raise ZyonError("the denoiser gets no samples; check the converters and their clock")
    return [overlay.read("CAPTURE_SAMPLES", index) for index in range(OVERSAMPLES)]


def calibrate_denoiser(overlay: OverlayDriver) -> Calibration:
    positions = np.linspace(0, overlay.read("CHANNELS") - 1, CAPTURES).astype(int).tolist()
    return calibrate(np.array([capture(overlay, position) for position in positions]))
