"""`zyond --system`: brings a board up from its card, as far as what is on the card allows."""

import logging
from collections.abc import Callable
from datetime import datetime, timezone

from zyon.abi.registers import ABI_ID
from zyon.board.platform import Platform
from zyon.board.zynq.bitstream import parse_bitstream
from zyon.board.zynq.zedboard import ZedBoard, silence_board
from zyon.errors import BadInput, ZyonError
from zyon.protocol import keys
from zyon.protocol.messages import SystemStatus
from zyon.server.access.audit import Audit
from zyon.server.access.keys import KEY_FILE_NAME, Access
from zyon.server.storage import Storage
from zyon.server.system import Hardware
from zyon.system.boot_state import read_state
from zyon.system.card_settings import FILE_NAME, read_card_settings
from zyon.system.machine import Machine
from zyon.system.notify import Notifier
from zyon.system.overlays import Loaded, OverlayStore
from zyon.system.update import SystemUpdate

KEY_FILE = "board-key.txt"
PROBLEMS_FILE = "zyon-problems.txt"
BITSTREAM_FILE = "zyon.bit"

_NO_DATA = "the card's data partition cannot be written"
_NO_KEYS = (
    f"{FILE_NAME} lists no key, so nobody can connect; "
    "run `zyon keygen` on your computer, and put what it prints there"
)

_log = logging.getLogger(__name__)


class Appliance:
    """Brings the board up from its card, and then serves as the daemon's System."""

    def __init__(self, machine: Machine, notifier: Notifier) -> None:
        self._machine, self._notifier = machine, notifier
        # Once, since `status` must not wait for the card during a run.
        self._system = machine.text("etc/zyon-system")
        self._boot_id = machine.text("proc/sys/kernel/random/boot_id")
        self._settings = read_card_settings(machine.boot_folder)
        self.config = self._settings.config
        self._warnings: list[str] = [] if self.config.keys.everyone else [_NO_KEYS]
        self._overlay: str | None = None
        self._overlay_warnings: tuple[str, ...] = ()
        self._board: ZedBoard | None = None
        data = machine.data_folder
        self._overlays = OverlayStore(data / "overlays", machine.boot_folder / BITSTREAM_FILE)
        usable = machine.data_is_usable()
        self.storage = Storage(data / "recordings" if usable else None, _NO_DATA)
        self.update = SystemUpdate(
            machine.card, machine.slot, machine.trial_boot, machine.path("run/zyon/confirmed")
        )
        self.access = Access(self._own_key(), self.config.keys, data)
        self.audit = Audit(data)
        self._attempt(
            "the network was not set up",
            lambda: machine.join_network(self.config.name, self.config.network),
        )
        self._attempt("the card's boot state cannot be read", self._note_damaged_slot)
        self.hardware = self._bring_up()

    def _note_damaged_slot(self) -> None:
        wanted = read_state(self._machine.card).slot
        if wanted != self._machine.slot and not self._machine.trial_boot:
            self._warnings.append(
                f"slot {wanted} is damaged, so this is the older system in the other; "
                "install the newer one again with `zyon update`, and distrust the card"
            )

    def status(self) -> SystemStatus:
        return SystemStatus(
            name=self.config.name,
            system=self._system,
            slot=self.update.slot,
            on_trial=self.update.on_trial,
            boot_id=self._boot_id,
            overlay=self._overlay,
            time=datetime.now(timezone.utc).isoformat(timespec="seconds"),
            resident_mb=self._machine.peak_resident_mb(),
            warnings=(*self._warnings, *self._overlay_warnings),
            abi_id=ABI_ID,
        )

    def set_time(self, unix_time_s: float) -> None:
        self._machine.set_clock(unix_time_s)

    def expect_delay(self) -> None:
        self._notifier.expect_delay()

    def reboot(self) -> None:
        self._machine.reboot()

    def check_overlay(self, bitstream: bytes) -> None:
        parse_bitstream(bitstream, "the bitstream")
        if self._board is None or self.config.overlay == "mock":
            reason = self.hardware.problem or f"{FILE_NAME} has `overlay: mock`"
            raise ZyonError(f"this board can take no overlay now: {reason}")

    def install_overlay(self, bitstream: bytes) -> None:
        assert self._board
        try:
            loaded = self._overlays.install(bitstream, self._board.load)
        except (ZyonError, OSError):
            self.hardware = self._bring_up()
            self.announce()
            raise
        self.hardware = Hardware(self._adopt(loaded))
        self.announce()
        if loaded.fell_back:
            raise ZyonError(f"{'; '.join(loaded.problems)}; the board is back on {self._overlay}")

    def give_up_hardware(self, reason: str) -> None:
        """Stimulation is off for as long as there is no platform."""
        self._attempt("the outputs may not be off", lambda: silence_board(self._machine.root))
        self.hardware, self._overlay = Hardware(None, reason), None

    def announce(self) -> None:
        """On the console, and on the card for whoever has no console."""
        problems = [*self._warnings, *self._overlay_warnings, *self.access.problems]
        if self.hardware.problem:
            problems.insert(0, f"stimulation is off: {self.hardware.problem}")
        for problem in problems:
            _log.error("%s", problem)
        heading = (
            "What was wrong when this board last started. It removes this file when all is well."
        )
        texts = {
            KEY_FILE: keys.public_key_file_text(self.access.board.public),
            PROBLEMS_FILE: "\n\n".join([heading, *problems]) + "\n" if problems else None,
        }
        try:
            self._machine.write_boot_files(texts)
        except OSError as error:
            _log.error("the card's FAT partition cannot be written: %s", error)

    def _attempt(self, failure: str, work: Callable[[], object]) -> None:
        try:
            work()
        except (ZyonError, OSError) as error:
            self._warnings.append(f"{failure}: {error}")

    def _own_key(self) -> keys.KeyPair:
        path = self._machine.data_folder / KEY_FILE_NAME
        try:
            try:
                return keys.load_or_create(path)
            except BadInput:
                # Nobody can log in to mend it.
                path.replace(path.with_suffix(".damaged"))
                self._warnings.append("the board's key was damaged, so it has a new one to pin")
                return keys.load_or_create(path)
        except (ZyonError, OSError) as error:
            # Reachable with a new pin is better than not at all.
            self._warnings.append(f"the board's key will change at each start: {error}")
            return keys.load_or_create(self._machine.path("run/zyon/board-key.json"))

    def _bring_up(self) -> Hardware:
        try:
            if self._settings.error:
                raise ZyonError(f"{self._settings.error}; mend it on the card, and restart")
            config = self.config
            self._board = ZedBoard(
                config.array, config.memory, self._machine.root, config.projector.video
            )
            if config.overlay == "bitstream":
                return Hardware(self._adopt(self._overlays.start(self._board.load)))
            from zyon.zyond.mock import mock_platform

            silence_board(self._machine.root)
            self._overlay = "the mock, with its simulated retina"
            return Hardware(mock_platform(self._board.memory, config))
        except (ZyonError, OSError) as error:
            self.give_up_hardware(str(error))
        except Exception as error:  # noqa: BLE001
            # A daemon that dies here could never be sent the update that mends it.
            _log.exception("the overlay could not be brought up")
            self.give_up_hardware(f"the daemon failed while it brought up the overlay: {error!r}")
        return self.hardware

    def _adopt(self, loaded: Loaded[Platform]) -> Platform:
        self._overlay = f"{loaded.origin} ({loaded.checksum})"
        self._overlay_warnings = loaded.problems
        return loaded.value
