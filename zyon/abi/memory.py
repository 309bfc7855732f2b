"""How the ZedBoard's DDR is shared out."""

from dataclasses import dataclass

from zyon.abi import lines, miniscope, records, sorter
from zyon.abi.video_registers import LIGHTCRAFTER, MAX_IMAGES, VideoMode

MB = 1 << 20
DDR_MB = 512
MAILBOX_BYTES = 0x1000
RELAY_BYTES = 0x1000
SAMPLE_BYTES = 2
STACK_BYTES = 256 << 10
CACHE_LINE_BYTES = 32
# With this many frames, a ring is whole bursts and has a guard.
LEAST_FRAMES_LOG2 = 4
# A writer may be ahead of its published cursor by up to one part in this many of its ring.
GUARD_DIVISOR = 8

_LEAST_MB = {"linux_mb": 128, "cpu1_mb": 2, "rings_mb": 8, "exchange_mb": 1}


@dataclass(frozen=True)
class Region:
    """A span of physical addresses."""

    address: int
    size_bytes: int

    @property
    def end(self) -> int:
        return self.address + self.size_bytes

    def holds(self, address: int, size_bytes: int) -> bool:
        return self.address <= address <= address + size_bytes <= self.end


# The end of CPU1's partition, which is the end of DDR whatever the partitions' sizes.
RUNTIME = Region(DDR_MB * MB - (128 << 10), 128 << 10)


@dataclass(frozen=True)
class Ring:
    """Places a ring buffer in DDR: record n is in slot n mod capacity. The writer never waits."""

    address: int
    record_bytes: int
    capacity_log2: int

    @classmethod
    def within(cls, address: int, size_bytes: int, record_bytes: int) -> "Ring":
        return cls(address, record_bytes, (size_bytes // record_bytes).bit_length() - 1)

    @property
    def capacity(self) -> int:
        return 1 << self.capacity_log2

    @property
    def guard(self) -> int:
        return self.capacity // GUARD_DIVISOR

    @property
    def span(self) -> int:
        """How many records behind the cursor are sure to be intact."""
        return self.capacity - self.guard

    @property
    def region(self) -> Region:
        return Region(self.address, self.capacity * self.record_bytes)


@dataclass(frozen=True)
class SorterMemory:
    """What a run that sorts needs in DDR besides."""

    spikes: Ring
    tallies: Ring
    table: Region
    classifiers: Region  # Both banks.

    @classmethod
    def at(cls, address: int, rings_bytes: int, channels: int) -> "SorterMemory":
        spikes = Ring.within(address, rings_bytes // 64, sorter.UNIT_SPIKE.size_bytes)
        tallies = Ring.within(spikes.region.end, rings_bytes // 128, sorter.TALLY.size_bytes)
        table = Region(tallies.region.end, sorter.MAX_UNITS * sorter.UNIT_PLACE.size_bytes)
        classifiers = sorter.BANKS * sorter.MOST_PER_CHANNEL * channels
        banks = Region(table.end, classifiers * sorter.CLASSIFIER.size_bytes)
        return cls(spikes, tallies, table, banks)


@dataclass(frozen=True)
class ImagingMemory:
    """What a miniscope's run needs in DDR besides."""

    program: Region
    table: Region
    pictures: Region

    @classmethod
    def before(cls, end: int, size_bytes: int) -> "ImagingMemory":
        program = Region(end - max(size_bytes, MB), 8 * miniscope.MOST_STEPS)
        table = Region(program.end, miniscope.CELLS * miniscope.CELL.size_bytes)
        return cls(program, table, Region(table.end, end - table.end))


@dataclass(frozen=True)
class HostQueues:
    """What the host asks of CPU1, and the answers. Linux never has more under way than fits."""

    line_table: Region  # On a page of its own, since the routine may read it.
    requests: Ring
    messages: Ring
    answers: Ring

    @classmethod
    def at(cls, address: int) -> "HostQueues":
        table, log2 = Region(address, 0x1000), lines.QUEUE_RECORDS.bit_length() - 1
        requests = Ring(table.end, lines.REQUEST.size_bytes, log2)
        messages = Ring(
            requests.region.end, lines.MESSAGE.size_bytes, lines.MESSAGE_RECORDS.bit_length() - 1
        )
        answers = Ring(messages.region.end, records.NOTE.size_bytes, log2 + 1)
        return cls(table, requests, messages, answers)


# The end of the runtime's own memory, which no swap of routines touches.
HOST_QUEUES = HostQueues.at(RUNTIME.end - (36 << 10))


@dataclass(frozen=True)
class Rings:
    """Where each of a run's ring buffers lies in DDR."""

    frames: Ring
    spikes: Ring
    stimuli: Ring
    samples: Ring
    history: Ring  # The window detector's own: unblanked frames only.
    replay: Ring
    field: Ring
    notes: Ring
    log: Ring
    sorter: SorterMemory | None = None
    imaging: ImagingMemory | None = None

    def by_name(self) -> dict[str, Ring]:
        return {name: each for name, each in vars(self).items() if isinstance(each, Ring)}


@dataclass(frozen=True)
class Partitions:
    """Shares out DDR: Linux from address 0; CPU1, the rings and the exchange down from the top."""

    linux_mb: int | None = None  # None gives Linux what the others leave.
    cpu1_mb: int = 16
    rings_mb: int = 160
    exchange_mb: int = 16

    def __post_init__(self) -> None:
        given = {name: size for name, size in vars(self).items() if size is not None}
        for name, size_mb in given.items():
            if size_mb < _LEAST_MB[name]:
                raise ValueError(f"{name} of {size_mb} is below the least, {_LEAST_MB[name]} MB")
        sizes = {"linux_mb": _LEAST_MB["linux_mb"], **given}
        total_mb = sum(sizes.values())
        if total_mb > DDR_MB:
            terms = " + ".join(f"{name} {size_mb}" for name, size_mb in sizes.items())
            raise ValueError(
                f"the partitions need {total_mb} MB ({terms}), but the board has {DDR_MB} MB; "
                f"take {total_mb - DDR_MB} MB off them"
            )

    @property
    def cpu1(self) -> Region:
        return _below(DDR_MB * MB, self.cpu1_mb)

    @property
    def exchange(self) -> Region:
        return _below(self.rings.address, self.exchange_mb)

    @property
    def rings(self) -> Region:
        return _below(self.cpu1.address, self.rings_mb)

    @property
    def linux(self) -> Region:
        return Region(0, self.linux_mb * MB if self.linux_mb else self.exchange.address)

    @property
    def mailbox(self) -> Region:
        return Region(self.exchange.address, MAILBOX_BYTES)

    @property
    def relay(self) -> Region:
        """Takes the place of CPU1's registers when the overlay is the mock."""
        return Region(self.mailbox.end, RELAY_BYTES)

    def images(self, video: VideoMode = LIGHTCRAFTER) -> Region:
        """The upper half of the exchange, less what those two have displaced."""
        start = self.relay.end + self.exchange.size_bytes // 2
        count = min((self.exchange.end - start) // video.image_bytes, MAX_IMAGES)
        return Region(start, count * video.image_bytes)

    def movie(self, size_bytes: int) -> Region:
        """The end of the rings' partition. The sample ring shrinks to make room."""
        return Region(self.rings.end - size_bytes, size_bytes)

    def reserved(self) -> dict[str, Region]:
        """What Linux must leave alone."""
        return {"exchange": self.exchange, "rings": self.rings, "cpu1": self.cpu1}

    def lay_out_rings(
        self,
        channels: int,
        history_frames: int = 0,
        replay_frames: int = 0,
        field_step: int = 0,
        sorts: bool = False,
        movie_bytes: int = 0,
        takes_pictures: bool = False,
    ) -> Rings:
        whole = self.rings
        spikes = Ring.within(whole.address, whole.size_bytes // 8, records.SPIKE.size_bytes)
        frames = Ring.within(
            spikes.region.end, whole.size_bytes // 32, records.FRAME_HEADER.size_bytes
        )
        stimuli = Ring.within(
            frames.region.end, whole.size_bytes // 128, records.STIMULUS.size_bytes
        )
        units = SorterMemory.at(stimuli.region.end, whole.size_bytes, channels) if sorts else None
        stride, end = frame_bytes(channels), (units.classifiers if units else stimuli.region).end
        history = _ring_for(end, stride, history_frames)
        replay = _ring_for(history.region.end, stride, replay_frames)
        # Samples older than their frame's header would be of no use.
        field_rows = frames.capacity // field_step if field_step else 0
        field_bytes = min(whole.size_bytes // 16, field_rows * stride)
        field = Ring.within(
            replay.region.end, max(field_bytes, stride << LEAST_FRAMES_LOG2), stride
        )
        end, imaging = whole.end - movie_bytes, None
        if takes_pictures:
            imaging = ImagingMemory.before(end, whole.size_bytes * 3 // 4 - movie_bytes)
            end = imaging.program.address
        sample_bytes = min(end - field.region.end, frames.capacity * stride)
        if sample_bytes < stride << LEAST_FRAMES_LOG2:
            if movie_bytes:
                raise ValueError(
                    f"a movie of {movie_bytes / MB:.3g} MB does not fit beside this run's rings, "
                    f"in {self.rings_mb} MB; shorten it, or raise memory.rings_mb"
                )
            if sorts and not history_frames and not replay_frames:
                raise ValueError(
                    f"sorting {channels} channels does not fit the {self.rings_mb} MB of the "
                    "rings; raise memory.rings_mb"
                )
            wanted = "the detector's window" if history_frames > replay_frames else "the replay"
            raise ValueError(
                f"{wanted} of {max(history_frames, replay_frames)} frames does not fit the "
                f"{self.rings_mb} MB of the rings; shorten it, or raise memory.rings_mb"
            )
        samples = Ring.within(field.region.end, sample_bytes, stride)
        eighth = self.exchange.size_bytes // 8
        notes = Ring.within(self.relay.end, 3 * eighth, records.NOTE.size_bytes)
        log = Ring.within(notes.region.end, eighth, records.LOG_LINE.size_bytes)
        rings = frames, spikes, stimuli, samples, history, replay, field, notes, log
        return Rings(*rings, units, imaging)


def frame_bytes(channels: int) -> int:
    """A frame in DDR is padded to whole 64-bit words."""
    return -(-channels * SAMPLE_BYTES // 8) * 8


def _ring_for(address: int, record_bytes: int, records: int) -> Ring:
    return Ring(address, record_bytes, max((records - 1).bit_length(), LEAST_FRAMES_LOG2))


def _below(end: int, size_mb: int) -> Region:
    return Region(end - size_mb * MB, size_mb * MB)
