"""A run on disk: append-only arrays and a small description. See docs/recording-format.md."""

from zyon.recording.layout import DESCRIPTION, check_free, is_recording, move_recording
from zyon.recording.parts import open_recording
from zyon.recording.reader import Recording, Sent, read_head
from zyon.recording.writer import RecordingFailed, RecordingWriter

__all__ = [
    "DESCRIPTION",
    "Recording",
    "RecordingFailed",
    "RecordingWriter",
    "Sent",
    "check_free",
    "is_recording",
    "move_recording",
    "open_recording",
    "read_head",
]
