"""Loading and silencing, on a fake of the chip's registers."""

import numpy as np
import pytest

from tests.board.zynq import fake_zynq
from tests.board.zynq.bitstreams import bin_file, bit_file
from tests.board.zynq.fake_root import FakeRoot
from tests.board.zynq.fake_zynq import Design, FakeZynq
from tests.support import SMALL
from zyon.abi.generate_hwh import clock_divisors, hardware_description
from zyon.abi.profile import BIOCAM_X
from zyon.abi.video_registers import LIGHTCRAFTER
from zyon.board.driver import BoardDriver
from zyon.board.overlay.settings import BoardSettings
from zyon.board.zynq import devcfg, logic, zedboard
from zyon.board.zynq.bitstream import parse_bitstream
from zyon.board.zynq.logic import Logic
from zyon.board.zynq.second_core import SecondCore
from zyon.board.zynq.slcr import Slcr
from zyon.errors import BadInput, ZyonError
from zyon.system.overlays import OverlayStore

RELOAD = ["run ended", "cpu1 stopped", "reset", "erased", "programmed", "released"]


@pytest.fixture
def chip(tmp_path, monkeypatch):
    FakeRoot(tmp_path)
    fake = FakeZynq(tmp_path / "dev/mem")
    monkeypatch.setattr(zedboard, "PhysicalMemory", lambda _: fake)
    return fake


@pytest.fixture
def board(chip, tmp_path, pynq_device):
    return zedboard.ZedBoard(BIOCAM_X, SMALL, tmp_path)


@pytest.fixture
def load(chip, tmp_path):
    """Without PYNQ, and each time as a new daemon would."""

    def by_a_new_daemon(number, clock_mhz=100):
        fresh = Logic(chip, tmp_path, SecondCore(chip, None))
        fresh.load(design(number), SMALL.rings, clock_divisors(clock_mhz, LIGHTCRAFTER))
        fresh.claim()

    return by_a_new_daemon


def design(number):
    return parse_bitstream(bit_file(number), "zyon.bit")


def begin_run(chip):
    chip.design.values["RUN"], chip.words[fake_zynq.A9_CPU_RST_CTRL] = 1, 0
    chip.story.clear()


def fail_with(chip, fault, monkeypatch):
    def few_polls(condition, _):
        return any(condition() for _ in range(20))

    monkeypatch.setattr(devcfg, "wait_for", few_polls)
    chip.fault = fault


@pytest.mark.parametrize("order", [">u4", "<u4"])
def test_empty_logic_gets_every_word_and_gp0_is_left_alone(chip, tmp_path, order):
    Logic(chip, tmp_path, SecondCore(chip, None)).load(
        parse_bitstream(bin_file(5, order=order), "x"),
        SMALL.rings,
        clock_divisors(100, LIGHTCRAFTER),
    )
    assert np.array_equal(chip.received, np.frombuffer(bin_file(5), ">u4"))
    assert (chip.story, chip.gp0_accesses, chip.locked) == (RELOAD[1:], 0, False)


@pytest.mark.parametrize(("multiplier", "clock_mhz"), [(30, 100), (30, 125), (36, 100), (60, 125)])
def test_the_clocks_follow_the_pll_as_it_is(chip, load, multiplier, clock_mhz):
    chip.words[fake_zynq.IO_PLL] = multiplier << 12
    load(1, clock_mhz)
    assert [chip.fclk_mhz(n) for n in range(3)] == pytest.approx([clock_mhz, 100 / 3, 200])


def test_a_pll_that_cannot_give_the_clocks_stops_nothing(chip, load):
    load(1)
    begin_run(chip)
    chip.words[fake_zynq.IO_PLL] = 26 << 12
    with pytest.raises(ZyonError, match=r"FCLK0 needs 100 MHz.* 866.67 MHz"):
        load(2)
    assert chip.story == []


def test_a_dead_daemons_run_is_ended_before_the_reload(chip, load):
    load(1)
    begin_run(chip)
    load(2)
    assert (chip.story, chip.design.number) == (RELOAD, 2)


def test_an_overlay_whose_dma_is_stuck_is_replaced_all_the_same(chip, load, monkeypatch):
    load(1)
    monkeypatch.setattr(logic, "IDLE_TIMEOUT_S", 0)
    chip.design.busy_reads = 10**9
    load(2)
    assert chip.design.number == 2


@pytest.mark.parametrize("ours_was_there", [False, True])
def test_a_strangers_design_is_replaced_without_a_word_to_it(chip, load, ours_was_there):
    if ours_was_there:
        load(1)
    chip.load_by_jtag(Design(9, answers=False))
    load(2)
    assert (chip.design.number, chip.gp0_accesses) == (2, 0)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("never erased", "not erased within 2.5 s"),
        ("never ready", "not ready for a bitstream"),
        ("bus error", r"reported an error \(INT_STS 0x00100000"),
        ("crc", "did not accept"),
        ("never done", "did not accept"),
    ],
)
def test_a_failed_load_leaves_the_logic_cut_off_and_the_next_works(
    chip, load, monkeypatch, fault, cause
):
    load(1)
    fail_with(chip, fault, monkeypatch)
    with pytest.raises(ZyonError, match=cause):
        load(2)
    assert (chip.words[fake_zynq.LVL_SHFTR_EN], chip.words[fake_zynq.FPGA_RST_CTRL]) == (0xA, 0xF)
    if fault == "never erased":
        chip.words[fake_zynq.CTRL] |= fake_zynq.PROG_B
    chip.fault = None
    load(1)
    assert chip.design.number == 1


def test_a_devcfg_that_reads_as_zero_is_taken_for_qemus(chip, load):
    chip.words |= {fake_zynq.CTRL: 0, fake_zynq.STATUS: 0}
    with pytest.raises(ZyonError, match="does not answer, as in QEMU"):
        load(1)
    assert chip.story == []


def test_a_stalled_dma_is_not_given_more(chip, load, monkeypatch):
    fail_with(chip, "dma stalls", monkeypatch)
    for cause in ("took over 5 s", "never finished"):
        with pytest.raises(ZyonError, match=f"{cause}.*off and on"):
            load(1)


@pytest.mark.parametrize(
    ("step", "complaint"),
    [
        ("start_pcap_clock", "clock stopped"),
        ("disconnect_logic", "erased while joined"),
        ("reset_logic", "changed out of reset"),
    ],
)
def test_the_fake_notices_a_step_left_out(chip, load, monkeypatch, step, complaint):
    chip.load_by_jtag(Design(9))
    monkeypatch.setattr(Slcr, step, lambda _: None)
    with pytest.raises(AssertionError, match=complaint):
        load(1)


def test_silence_keeps_our_overlay_in_reset_where_it_drives_the_lines_low(chip, load, tmp_path):
    load(1)
    begin_run(chip)
    zedboard.silence_board(tmp_path)
    assert chip.story == RELOAD[:3]
    zedboard.silence_board(tmp_path)
    assert chip.design.number == 1
    load(2)
    assert chip.design.number == 2


def test_silence_erases_a_strangers_design(chip, tmp_path):
    chip.load_by_jtag(Design(9, answers=False))
    zedboard.silence_board(tmp_path)
    assert chip.design is None and chip.cpu1_stopped
    with pytest.raises(ZyonError, match="no bitstream"):
        zedboard.ZedBoard(BIOCAM_X, SMALL, tmp_path).attach()


def test_silence_spares_a_cpu1_that_runs_linux(chip, tmp_path):
    (tmp_path / "sys/devices/system/cpu/online").write_text("0-1\n")
    zedboard.silence_board(tmp_path)
    assert chip.story == ["reset", "erased"]


def test_silence_refuses_another_machine(tmp_path):
    with pytest.raises(ZyonError, match="not a Zynq-7000"):
        zedboard.silence_board(tmp_path)


def test_a_reload_stops_dma_and_cpu1_first_and_old_handles_raise(chip, board):
    old = BoardDriver(board.load(design(1)), BoardSettings())
    begin_run(chip)
    new = board.load(design(2))
    assert chip.story == RELOAD
    accesses = chip.gp0_accesses
    for use in (old.halt, old.overlay.health):
        with pytest.raises(ZyonError, match="replaced or stopped"):
            use()
    assert chip.gp0_accesses == accesses
    assert BoardDriver(new, BoardSettings()).halt()


def test_an_attached_overlay_is_stopped_gently_and_its_handle_raises(chip, board, tmp_path):
    chip.load_by_jtag(Design(1))
    bus = board.attach().bus
    begin_run(chip)
    zedboard.silence_board(tmp_path)
    assert chip.story == RELOAD[:3]
    with pytest.raises(ZyonError, match="replaced or stopped"):
        bus.read(0)


@pytest.mark.parametrize(
    ("built", "cause"),
    [
        ({"ID": 0x1234}, "ID is 0x00001234"),
        ({"CHANNELS": 64}, "built for 64 channels"),
        ({"CLOCK_MHZ": 125}, "clock of 125 MHz"),
        ({"CLOCK_MHZ": 0}, "cannot pace"),
    ],
)
def test_an_overlay_that_differs_from_the_drivers_is_refused_and_erased(chip, board, built, cause):
    old = board.load(design(1))
    chip.built[2] = built
    with pytest.raises(ZyonError, match=cause) as caught:
        board.load(design(2))
    assert chip.design is None and not isinstance(caught.value, BadInput)
    with pytest.raises(ZyonError, match="replaced or stopped"):
        old.bus.read(0)


def test_pynqs_overlay_loads_a_file_and_checks_its_part_first(chip, tmp_path, pynq_device):
    from pynq import Overlay

    device = pynq_device.LoadingDevice(
        chip,
        Logic(chip, tmp_path, SecondCore(chip, None)),
        SMALL.rings,
        clock_divisors(100, LIGHTCRAFTER),
    )
    path = tmp_path / "mine.bit"
    path.with_suffix(".hwh").write_text(hardware_description())
    path.write_bytes(bit_file(4))
    assert Overlay(str(path), device=device).is_loaded() and chip.design.number == 4
    begin_run(chip)
    path.write_bytes(bit_file(5, part="7z010clg400"))
    with pytest.raises(BadInput, match="another part"):
        Overlay(str(path), device=device)
    assert chip.story == []


def test_an_update_with_another_id_falls_back_on_the_chip(chip, board, tmp_path):
    store = OverlayStore(tmp_path / "overlays", tmp_path / "zyon.bit")
    store.install(bit_file(1), board.load)
    chip.built[2] = {"ID": 0x1234}
    loaded = store.install(bit_file(2), board.load)
    assert loaded.fell_back and chip.design.number == 1
    assert BoardDriver(loaded.value, BoardSettings()).halt()
