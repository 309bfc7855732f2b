"""What to tell a user whose run is being recorded on the board's card."""

from zyon.protocol.messages import RecordingStatus

# How long before the card fills a run with no planned end is told.
NOTICE_S = 600.0


def card_warnings(
    recording: RecordingStatus | None, rate_hz: float, end_frame: int | None = None
) -> list[str]:
    if recording is None:
        return []
    if recording.ended_early:
        return [
            f"the board's recording {recording.name} ENDED EARLY, at "
            f"{recording.frames / rate_hz:.1f} s, since {recording.ended_early}; "
            "the card has nothing of the run after that"
        ]
    full_at = recording.full_at_frame
    if full_at is None or full_at >= (end_frame or recording.frames + NOTICE_S * rate_hz):
        return []
    return [
        f"at this rate the board's card will be full {full_at / rate_hz:.0f} s into the run; "
        "record on this computer too, with `zyon record`"
    ]
