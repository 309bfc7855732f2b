"""The arguments of each command, and what it answers. See docs/protocol.md.

A class's LATER fields are sent only where they differ from their defaults, since a board of the
first release refuses a key that it does not know.
"""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from zyon.abi.check import Check, Finding
from zyon.abi.memory import Region
from zyon.abi.profile import ArrayProfile
from zyon.abi.routine import ArraySpec, LineTable, ParameterSpec, ResultSpec
from zyon.abi.video_registers import LIGHTCRAFTER
from zyon.movie import Movie

AUDIT_VERSION = 1
# From 1: annotations, `earlier`, `sent`, and a recording's parts and metadata.
REVISION = 1
GRACE_S, LEAST_GRACE_S = 10.0, 2.0
STREAM_MB_PER_S = 10.0
BULK_BYTES = 1 << 20

IfLost = Literal["stop", "continue"]
Takes = Literal["spikes", "units", "both"]


@dataclass(frozen=True)
class Refusal:
    """The `error` of an answer."""

    kind: str  # bad_input, failed, key_refused or too_fast
    message: str
    retry_after_s: float | None = None


@dataclass(frozen=True)
class Description:
    """What stays the same for as long as the daemon lives."""

    version: str
    platform: str
    profile: ArrayProfile
    source: dict[str, Any]
    cpu1_partition: Region
    images: int = 0  # How many it can store.
    stream_mb_per_s: float = STREAM_MB_PER_S  # For samples and images, all clients together.
    revision: int = 0  # Which of the protocol's additions it has.
    video: str = LIGHTCRAFTER.name


@dataclass(frozen=True)
class RoutineInfo:
    """What an uploaded routine declares, and the values that it now has."""

    id: str  # A checksum of the ELF.
    name: str
    parameters: tuple[ParameterSpec, ...]
    results: tuple[ResultSpec, ...]
    values: dict[str, Any]  # Of the parameters.
    arrays: tuple[ArraySpec, ...] = ()
    lengths: dict[str, int] = field(default_factory=dict)  # Of the arrays.


@dataclass(frozen=True)
class RunInfo:
    """How a run began: enough to read its stream, and to repeat it."""

    id: str
    planned_frames: int | None  # The frame at which it is to end.
    uv_per_filtered_count: float
    config: dict[str, Any]
    routine: RoutineInfo
    seed: int = 0
    stop_if_late: bool = False
    sent_images: tuple[int, ...] = ()
    begun_by: str | None = None
    if_lost: IfLost = "stop"
    grace_s: float = GRACE_S
    delay_frames: int = 0  # The filter's. The run's samples end this long before it does.
    ring_frames: int = 0  # How far back the board gives samples.
    field_step_frames: int = 0  # From one row of the field band to the next; 0 for no such band.
    field_ring_frames: int = 0
    units: int = 0  # How many it sorts.
    units_crc: int | None = None  # Of the file that it began with.
    first_frame: int = 0  # Only a simulator begins later.
    movie: Movie | None = None
    picture_frames: int = 0  # How many of a miniscope's pictures the board holds.
    cells: int = 0  # How many it measures.
    cells_crc: int | None = None


@dataclass(frozen=True)
class RecordingStatus:
    """How far a run's recording on the board's own card has got."""

    name: str
    frames: int
    ended_early: str | None  # Why, if it did. The run goes on without it.
    full_at_frame: int | None = None  # When the card will be, if it goes on filling as it has.


@dataclass(frozen=True)
class RunStatus:
    """A run's totals, counted on the board. A client that falls behind has further losses.

    `spikes` is all that were detected, lost or not; the stimuli are those whose entry was read.
    """

    id: str
    running: bool
    frames: int
    spikes: int
    stimuli: int
    refused_stimuli: int
    lost_frames: int
    late_frames: int
    fault: str | None
    worst_late_us: float = 0.0
    swapping: bool = False  # A new routine has been accepted, and has had no frame.
    recording: RecordingStatus | None = None
    stopped_by: str | None = None  # Unless that was the client that began it.
    stimulation_stopped: bool = False
    # The least that a frame had to spare, of the last 16384 to 32768. Below 0 is late.
    deadline_margin_us: float | None = None
    # Of the fullest ring in the last second, or of the daemon's backlog. 1 is loss.
    buffer_fill: float = 0.0
    blind_frames: int = 0  # In which the detector was blanked.
    unit_spikes: int = 0
    unsorted: int = 0  # Detections for which the sorter had no time.


@dataclass(frozen=True)
class ControlStatus:
    """Who has control."""

    name: str  # As their client gives it, which proves nothing.
    key: str | None
    address: str
    held_s: float
    silent_s: float


@dataclass(frozen=True)
class SystemStatus:
    """The system, slot and overlay of a board that runs from Zyon's card."""

    name: str
    system: str
    slot: str
    on_trial: bool  # The next reset goes back to the other slot, unless this one is confirmed.
    boot_id: str
    overlay: str | None
    time: str
    resident_mb: float  # The daemon's, at its peak.
    warnings: tuple[str, ...]
    abi_id: int = 0  # A system with another needs another overlay.


@dataclass(frozen=True)
class Status:
    """What the board is doing now: the answer to `status`, and to most changes."""

    config: dict[str, Any]
    routine: RoutineInfo | None
    run: RunStatus | None
    health: dict[str, int]
    problem: str | None = None  # Why the board can run nothing, and what to do about it.
    system: SystemStatus | None = None
    control: ControlStatus | None = None
    warnings: tuple[str, ...] = ()  # About the keys and the audit log.
    ring_frames: int = 0  # How far back the next run will give samples.


@dataclass(frozen=True)
class Keys:
    """The keys that a board knows, by role. A revoked key is in neither of the other lists."""

    controllers: tuple[str, ...]
    observers: tuple[str, ...]
    revoked: tuple[str, ...]


@dataclass(frozen=True)
class AuditEntry:
    """A line of the audit log. The daemon's own have no name, key or address."""

    version: int
    number: int
    time: str
    event: str
    name: str | None
    key: str | None
    address: str | None
    details: dict[str, Any]


@dataclass(frozen=True)
class StoredRecording:
    """One entry in the listing of the board's card."""

    name: str
    started: str | None
    size_bytes: int
    state: str  # complete, ended early, cut short or unreadable
    files: dict[str, int]  # Each with its size in bytes.


@dataclass(frozen=True)
class Recordings:
    """What the board's card holds, and how much room is left."""

    recordings: tuple[StoredRecording, ...]
    free_bytes: int


# Not frozen, which would make each poll dearer.
@dataclass(unsafe_hash=True)
class Cursor:
    """A reader's place in a run, as totals so far: the difference of two is an exact gap."""

    batches: int = 0
    frames: int = 0
    spikes: int = 0
    stimuli: int = 0
    results: int = 0
    routine: int = 0
    input: int = 0
    log: int = 0
    units: int = 0
    unsorted: int = 0
    LATER: ClassVar = ("units", "unsorted")


@dataclass(frozen=True)
class Annotation:
    """A user's text, and the frame that was arriving as the board got it."""

    frame: int
    text: str


@dataclass(frozen=True)
class SentInfo:
    """Tells of an array or an image that some client gave the board. `sent` has its values."""

    number: int
    name: str
    after_frame: int
    dtype: Literal["f8", "u4"]
    size_bytes: int
    crc: int


@dataclass(frozen=True)
class Delivery:
    """The header of a batch. It spans from the request's cursor to this one."""

    cursor: Cursor
    last: bool
    run: RunStatus
    routines: tuple[RoutineInfo, ...] = ()  # Those of the run that the reader does not yet know.
    annotations: tuple[Annotation, ...] = ()
    sent: tuple[SentInfo, ...] = ()
    more: int = 0  # How many further answers may follow, with no request.
    packed: bool = False  # Its spikes.
    LATER: ClassVar = ("annotations", "sent", "more", "packed")


@dataclass(frozen=True)
class Joined:
    """A run, and the place to read it from."""

    run: RunInfo
    cursor: Cursor
    age_s: float | None = None  # How long ago its frame 0 was.


@dataclass(frozen=True)
class Held:
    """The frames of a run whose samples the board has, and the rows that follow as a part."""

    run: str
    running: bool
    oldest_frame: int
    end_frame: int
    ring_frames: int
    uv_per_count: float
    first_frame: int
    rows: int
    packed_apart: int | None = None
    LATER: ClassVar = ("packed_apart",)


@dataclass(frozen=True)
class HeldPicture:
    """A miniscope's picture, of which `rows` follow as a part. With no `frame`, it is gone."""

    run: str
    end_frame: int  # Of those that the board has.
    frame: int | None = None
    shift_px: tuple[float, ...] = ()  # Down and right, if it was found.
    match: float = 0.0
    shape: tuple[int, ...] = ()
    rows: int = 0
    packed_apart: int | None = None


@dataclass(frozen=True)
class Projected:
    """A stored image, of which rows follow as a part; or else a full field."""

    image: int | None
    rgb: int


@dataclass(frozen=True)
class SelfTest:
    """The answer to `selftest`: a check for each filter and detector that was tried."""

    checks: tuple[Check, ...]


@dataclass(frozen=True)
class Measure:
    """One part of a board's bring-up. `routine` and `jumper` take an ELF as their binary part."""

    what: Literal["camera", "routine", "jumper"]
    values: dict[str, Any] = field(default_factory=dict)
    line: int | None = None
    input: int | None = None


@dataclass(frozen=True)
class Measured:
    """The answer to `measure`. The last two are the camera's."""

    findings: tuple[Finding, ...] = ()
    link_section: str = ""
    words: tuple[int, ...] = ()


@dataclass(frozen=True)
class NoArguments:
    """The body of a request or an answer that has nothing to say."""


@dataclass(frozen=True)
class Configure:
    """Sets the filter, the detector and the field band for the runs to come."""

    config: dict[str, Any]


@dataclass(frozen=True)
class Upload:
    """Sends a routine. Its parts are the ELF, then one for each of `arrays`, then any source."""

    name: str
    values: dict[str, Any] = field(default_factory=dict)
    arrays: tuple[str, ...] = ()
    lines: LineTable = field(default_factory=LineTable)
    has_source: bool = False  # For a recording on the board.
    # A run's routine is replaced only by a client that names that run.
    run: str | None = None


@dataclass(frozen=True)
class SetParameters:
    """Gives the routine new values, in a run or before one. Each of `arrays` has a part."""

    values: dict[str, Any] = field(default_factory=dict)
    arrays: tuple[str, ...] = ()


@dataclass(frozen=True)
class SetSensor:
    """Changes those of a miniscope's settings that are given, in a run or before one."""

    exposure_ms: float | None = None
    gain: float | None = None
    led: float | None = None


@dataclass(frozen=True)
class SendImage:
    """Stores an image on the board. Its pixels are the part; with none, it goes black."""

    image: int


@dataclass(frozen=True)
class SendMovie:
    """Stores a piece of a movie's frames, which is the part. The pieces come in order."""

    size_bytes: int  # Of them all.
    offset_bytes: int = 0


@dataclass(frozen=True)
class ReadMovie:
    """Asks for the next piece of the frames that the board has stored."""

    offset_bytes: int = 0


@dataclass(frozen=True)
class SendUnits:
    """Sends a file of units as its part: for a run to come, or as new weights for `run`."""

    run: str | None = None


@dataclass(frozen=True)
class ReadUnits:
    """Asks for the next piece of a file of units that the board was sent."""

    crc: int
    offset_bytes: int = 0


@dataclass(frozen=True)
class Start:
    """Begins a run with the routine that was uploaded last."""

    seconds: float | None = None
    # Chosen by the client, so that it can stop a run whose start it never heard confirmed.
    run: str | None = None
    # The start is refused if another client has replaced this routine.
    routine: str | None = None
    seed: int | None = None  # None takes the simulated source's, or else 0.
    stop_if_late: bool = False
    record: str | None = None  # The name of a recording to make on the board's card.
    unix_time_s: float | None = None  # The board has no clock of its own.
    # What to do when this client has been silent for `grace_s`. None goes on only with `record`.
    if_lost: IfLost | None = None
    grace_s: float = GRACE_S
    # The start is refused unless the board still has these. See zyon.protocol.checksums.
    chain_crc: int | None = None
    image_crcs: tuple[tuple[int, ...], ...] = ()  # Each is an image's number, and then its own.
    # Of the units to sort or the cells to measure, which `units` has sent.
    units_crc: int | None = None
    low_latency: bool = False  # The board polls its rings as often as it can.
    split_s: float | None = None  # These two are for `record`.
    metadata: dict[str, Any] | None = None
    movie: Movie | None = None
    burst: bool = False  # It ends before a miniscope's first picture is overwritten.
    LATER: ClassVar = ("units_crc", "low_latency", "split_s", "metadata", "movie", "burst")


@dataclass(frozen=True)
class Stimulate:
    """Asks for one stimulus in a run: at `at_frame`, or else as soon as can be."""

    kind: Literal["pulse", "biphasic", "level", "sham", "cancel"]
    line: int
    width_us: int = 0  # Of a pulse, a phase or a ramp.
    amplitude: float | None = None  # In the line's unit; None for a TTL pulse.
    delay_us: int = 0
    period_us: int = 0
    count: int = 1
    at_frame: int | None = None
    run: str | None = None  # None is the one in progress.


@dataclass(frozen=True)
class SendMessage:
    """Queues numbers for the routine's zyon_receive()."""

    values: tuple[float, ...] = ()
    run: str | None = None


@dataclass(frozen=True)
class Queued:
    """The number that the request's answer will have; None if the run that it named has ended."""

    number: int | None


@dataclass(frozen=True)
class Annotate:
    """Stamps text with the frame that is now arriving."""

    text: str
    id: str | None = None  # Chosen by the client, so that a second copy of it adds nothing.
    run: str | None = None  # None is the one in progress.


@dataclass(frozen=True)
class Annotated:
    """The answer to `annotate`; None if the run that it named has ended."""

    frame: int | None


@dataclass(frozen=True)
class Stop:
    """Ends the run in progress; given `run`, only if it is that one."""

    run: str | None = None


@dataclass(frozen=True)
class Follow:
    """Asks to join a run, and for the cursor to read it from."""

    run: str | None = None  # None is the latest.
    past_s: float | None = None  # None is from its start.
    cursor: Cursor | None = None  # In place of `past_s`; it is checked and given back.


@dataclass(frozen=True)
class Read:
    """Asks for a run's records after `cursor`."""

    run: str
    cursor: Cursor = field(default_factory=Cursor)
    known_routines: int = 1
    peek: bool = False  # The records stay unread for the board, and a simulator stays where it is.
    takes: Takes = "spikes"
    more: int = 0  # Further answers that the reader will take.
    packed: bool = False
    LATER: ClassVar = ("takes", "more", "packed")


@dataclass(frozen=True)
class ReadEarlier:
    """Asks what was in force at `cursor`. All else before that comes as gaps."""

    run: str
    cursor: Cursor


@dataclass(frozen=True)
class ReadSent:
    """Asks for the next piece of an array or an image that a Delivery told of."""

    run: str
    number: int
    offset_bytes: int = 0


@dataclass(frozen=True)
class ReadSamples:
    """Asks for every `step`th of `frames` frames, of the channels in its part or else of all.

    Of the field band, `first_frame` and `step` are multiples of the run's `field_step_frames`.
    """

    run: str | None = None  # None is the latest.
    first_frame: int = 0
    frames: int = 0  # 0 only asks what is held.
    step: int = 1
    packed: bool = False
    LATER: ClassVar = ("packed",)


@dataclass(frozen=True)
class ReadWaveforms:
    """Asks for waveforms. Their first frames are one part, and their channels the next."""

    frames: int
    run: str | None = None
    packed: bool = False
    LATER: ClassVar = ("packed",)


@dataclass(frozen=True)
class ReadPicture:
    """Asks for every `step`th row and column of a frame's picture, from `first_row` of those."""

    run: str | None = None
    frame: int | None = None  # None is the newest.
    first_row: int = 0
    step: int = 1


@dataclass(frozen=True)
class ReadProjected:
    """Asks for every `step`th row and column of the projected image."""

    step: int = 4
    first_row: int = 0


@dataclass(frozen=True)
class NamedKey:
    """The public key to revoke or to restore."""

    key: str


@dataclass(frozen=True)
class ReadAudit:
    """Asks for the audit log, or for only its `last` entries."""

    last: int | None = None


@dataclass(frozen=True)
class NamedRecording:
    """The recording to delete from the board's card."""

    name: str


@dataclass(frozen=True)
class Fetch:
    """Asks for the next piece of one file of a recording on the board's card."""

    name: str
    file: str
    offset_bytes: int = 0


@dataclass(frozen=True)
class UpdateOverlay:
    """Installs the bitstream that comes as its part."""

    sha256: str


@dataclass(frozen=True)
class UpdateBegin:
    """Announces a new system, so that its pieces can be checked once they are written."""

    root_bytes: int
    root_sha256: str
    kernel_bytes: int
    kernel_sha256: str


@dataclass(frozen=True)
class UpdateWrite:
    """Sends the next piece of a new system: the root and then the kernel, as one stream."""

    offset_bytes: int
