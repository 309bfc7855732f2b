"""Tests one TTL line through a wire to a trigger input. Only what comes back on the wire counts.

It never raises a limit, and asks for pulses as a routine does.
"""

from zyon.abi.check import Finding
from zyon.abi.registers import DUTY_SCALE, REGISTERS, TRIGGER_INPUTS, TTL_LINES, Ending
from zyon.board.cpu1.routine import Program
from zyon.board.driver import BoardDriver
from zyon.board.selftest.replay import LOOP_FRAMES, PEAK_FRAME, Replay, replaying
from zyon.errors import BadInput
from zyon.typed import check_range

WIDEST_US = 1000
LONGEST_PERIOD_US = 500_000
LONGEST_WATCHDOG_MS = 2000
# Room for an isolator in the loop, whose two edges are not equally quick.
TOLERANCE_US = 0.5
# The overlay's clocks to drain and publish a frame, and then CPU1's time to answer it.
_OVERHEAD_CLOCKS, _ANSWER_US = 150, 2.5
_ENDLESS = REGISTERS["TRAIN_COUNT"].highest


class _Loop:
    """One line, and the input that it is wired to."""

    def __init__(self, replay: Replay, line: int, width_us: int, period_us: int) -> None:
        self._replay, self._line = replay, line
        self._width_us, self._period_us = width_us, period_us
        self._overlay, self._profile = replay.board.overlay, replay.board.platform.profile
        self._read, self._limits = self._overlay.read, replay.board.settings.limits_of(line)

    def _us(self, register: str) -> float:
        return self._read(f"PROBE_{register}_CLOCKS") / self._profile.clock_mhz

    def _ask(self, width_us: int, period_us: int = 0, count: int = 1) -> None:
        values = {"PULSE_DELAY_US": 0, "PULSE_WIDTH_US": width_us, "TRAIN_PERIOD_US": period_us}
        self._overlay.write_all({**values, "TRAIN_COUNT": count, "TRAIN_LINE": self._line})

    def _listen(self) -> None:
        self._overlay.write("PROBE_INPUT", self._read("PROBE_INPUT"))

    def _rises(self, kicking: bool = True) -> int:
        """Since `_listen`, once the wire has been still for two periods, or plainly will not be."""
        start, rises = self._us("AGE"), self._read("PROBE_RISES")

        def settled() -> bool:
            now = self._read("PROBE_RISES")
            return self._us("AGE") > start * (now == rises) + 2 * self._period_us or now > rises + 9

        self._replay.wait(settled, kicking)
        return self._read("PROBE_RISES") + self._read("PROBE_LEVEL")

    def _timed(
        self, name: str, measured_us: float, asked_us: int, rises: int, asked: int
    ) -> Finding:
        failure = None
        if rises != asked:
            failure = f"{rises} pulses came back, not {asked}; check the wire and its two pins"
        elif abs(measured_us - asked_us) > TOLERANCE_US:
            failure = f"that is over {TOLERANCE_US} us out"
        return Finding(name, round(measured_us, 2) if rises else None, "us", asked_us, failure)

    def width(self) -> Finding:
        self._listen()
        if self._rises():
            return Finding("pulse width", failure="the input is driven by something else")
        self._ask(self._width_us)
        rises = self._rises()
        return self._timed("pulse width", self._us("HIGH"), self._width_us, rises, 1)

    def period(self) -> Finding:
        self._listen()
        self._ask(self._width_us, self._period_us, 3)
        rises = self._rises()
        return self._timed("period at the limits", self._us("PERIOD"), self._period_us, rises, 3)

    def limits(self) -> list[Finding]:
        dense_us = -(-self._width_us * DUTY_SCALE // self._limits.max_duty) - 1
        findings = []
        for name, request in {
            "width limit": (self._limits.max_width_us + 1,),
            "interval limit": (1, max(self._limits.min_interval_us - 1, 0), 2),
            "duty limit": (self._width_us, dense_us, 2),
        }.items():
            self._listen()
            self._ask(*request)
            findings.append(_verdict(name, not self._rises(), "1 us past it, nothing came out"))
        return findings

    def latency(self, program: Program) -> Finding:
        replay, frame_us = self._replay, 1e6 / self._profile.rate_hz
        self._listen()
        replay.acquisition.update(program.changed({"line": self._line}))
        last_frame = replay.frames + 4 * LOOP_FRAMES
        replay.wait(lambda: bool(self._read("PROBE_RISES")) or replay.frames > last_frame)
        chain_us = (self._profile.channels + _OVERHEAD_CLOCKS) / self._profile.clock_mhz
        expected_us = round(replay.chain.lag_frames * frame_us + chain_us + _ANSWER_US, 1)
        if not self._rises():
            return Finding("spike to edge", None, "us", expected_us, "no pulse answered the spike")
        frames = (self._read("PROBE_RISE_FRAME") - PEAK_FRAME - 1) % LOOP_FRAMES
        measured_us = round(frames * frame_us + self._us("RISE"), 1)
        note = "from the end of the frame that has the peak"
        return Finding("spike to edge", measured_us, "us", expected_us, note=note)

    def _start_train(self) -> bool:
        self._listen()
        self._ask(self._width_us, self._period_us, _ENDLESS)
        patience_us = 2 * self._period_us
        self._replay.wait(lambda: self._read("PROBE_RISES") > 1 or self._us("AGE") > patience_us)
        return self._read("PROBE_RISES") > 1

    def inhibit(self) -> Finding:
        running = self._start_train()
        self._replay.acquisition.inhibit(True)
        self._listen()
        self._ask(self._width_us)
        held = running and not self._rises()
        self._replay.acquisition.inhibit(False)
        return _verdict("inhibit", held and not self._rises(), "it ended a train, for good")

    def watchdog(self) -> Finding:
        running, limit_ms = self._start_train(), self._read("WATCHDOG_MS")
        tried_ms = min(limit_ms, LONGEST_WATCHDOG_MS)
        self._overlay.write_all({"KICK": 1, "WATCHDOG_MS": tried_ms})
        try:
            kicked = self._replay.frames
            most_frames = self._profile.frames(tried_ms / 1000) + 3
            self._replay.wait(
                lambda: not self._overlay.busy or self._replay.frames > kicked + 2 * most_frames,
                kicking=False,
            )
            frames = self._read("PROBE_RISE_FRAME") - kicked
            self._listen()
            held = running and not self._rises(kicking=False) and frames <= most_frames
        finally:
            self._overlay.write("WATCHDOG_MS", limit_ms)
        failure = None if held and self._read("ENDING") == Ending.WATCHDOG else "the pulses went on"
        last_ms = round(max(frames, 0) * 1000 / self._profile.rate_hz, 1)
        return Finding(
            "watchdog", last_ms, "ms", tried_ms, failure, "from the last kick to the last pulse"
        )


def _verdict(name: str, held: bool, note: str) -> Finding:
    if held:
        return Finding(name, note=note)
    return Finding(name, failure="the wire did not do as it must; use no stimulator on this board")


def try_jumper(board: BoardDriver, program: Program, line: int, trigger: int) -> list[Finding]:
    """`program` pulses its parameter `line` at the first spike after that is set."""
    check_range("the jumper's line", line, 0, TTL_LINES - 1)
    check_range("the jumper's input", trigger, 0, TRIGGER_INPUTS - 1)
    overlay, limits = board.overlay, board.settings.limits_of(line)
    width_us, duty = min(limits.max_width_us, WIDEST_US), limits.max_duty
    if not width_us or not duty:
        raise BadInput("the board's limits allow no pulse, so there is none to test")
    period_us = max(limits.min_interval_us, -(-width_us * DUTY_SCALE // duty))
    if period_us > LONGEST_PERIOD_US:
        raise BadInput(
            f"the board's limits allow a pulse only every {period_us / 1e6:g} s; "
            f"the test needs one every {LONGEST_PERIOD_US / 1e6:g} s"
        )
    overlay.write("PROBE_INPUT", trigger)
    if not overlay.read("PROBE_AGE_CLOCKS"):
        raise BadInput("the mock overlay has no pins for a jumper to join; this needs a real one")
    with replaying(board, program, inhibited=False) as replay:
        loop = _Loop(replay, line, width_us, period_us)
        if (width := loop.width()).value is None:
            return [width]
        later = [loop.period(), *loop.limits(), loop.latency(program), loop.inhibit()]
        return [width, *later, loop.watchdog()]
