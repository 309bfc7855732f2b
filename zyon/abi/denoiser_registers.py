"""The oversampling denoiser: how much it averages, and raw oversamples for its calibration."""

from zyon.abi.schema import Register, RegisterAccess

LANES = 16  # ADCs, each behind a multiplexer of its own.
OVERSAMPLES = 32  # Of one electrode, before the multiplexer moves on.
MAX_SHIFT = OVERSAMPLES.bit_length() - 1
CAPTURE_CHANNEL_BITS = 16

DENOISER_REGISTERS = (
    Register(
        "DENOISE_SHIFT",
        f"m, 0 to {MAX_SHIFT}: a sample is the rounded mean of its last 2^m oversamples. "
        f"More acts as {MAX_SHIFT}.",
        bits=MAX_SHIFT.bit_length(),
    ),
    Register(
        "CAPTURE_CHANNEL",
        "The electrode to capture, by its position on the wire.",
        bits=CAPTURE_CHANNEL_BITS,
    ),
    Register(
        "CAPTURE",
        "Clears CAPTURED, and captures that electrode in the next frame.",
        bits=1,
        access=RegisterAccess.WRITE,
    ),
    Register("CAPTURED", "1 once the capture is done.", bits=1, access=RegisterAccess.READ),
    Register(
        "CAPTURE_SAMPLES",
        "The oversamples in signed counts, earliest first. Valid while CAPTURED is 1.",
        bits=16,
        signed=True,
        count=OVERSAMPLES,
        access=RegisterAccess.READ,
    ),
)
