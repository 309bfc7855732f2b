"""The files of units that a board was sent lately, by their checksums."""

from zyon.cells import Cells
from zyon.errors import BadInput, ZyonError
from zyon.protocol import limits, messages
from zyon.server.calls import Call, Reply
from zyon.units import Units, checksum_of, parse_learnt

# Besides the one that the latest run began with. A file of 4096 units has 6 MB.
KEPT_FILES = 3


class UnitFiles:
    """Keeps them for runs to come, and for the recordings of clients that join a run."""

    def __init__(self) -> None:
        self._files: dict[int, bytes] = {}
        self.of_latest_run: int | None = None

    def parse(self, parts: list[bytes]) -> Units | Cells:
        if len(parts) != 1:
            raise BadInput("units takes a file of units as its one binary part")
        try:
            return parse_learnt(parts[0])
        except BadInput as error:
            raise BadInput(f"the file of units {error}") from None

    def keep(self, data: bytes) -> None:
        self._files.pop(checksum_of(data), None)
        self._files[checksum_of(data)] = data
        for crc in [each for each in self._files if each != self.of_latest_run][:-KEPT_FILES]:
            del self._files[crc]

    def find(self, crc: int) -> bytes:
        if crc not in self._files:
            raise ZyonError(
                "the board no longer has those units: it restarted, or has been sent others since"
            )
        return self._files[crc]

    def on_read_units(self, request: messages.ReadUnits, _: Call) -> Reply:
        data, first = self.find(request.crc), request.offset_bytes
        if not 0 <= first <= len(data):
            raise BadInput(f"an offset of {first} is outside the file's {len(data)} bytes")
        return Reply(messages.NoArguments(), [data[first : first + limits.MAX_COPIED_BYTES]])
