"""The real board's back end, with a sparse file standing in for physical memory."""

import time

import pytest

from tests.board.zynq.fake_root import FakeRoot
from tests.support import SMALL, planted
from zyon.abi.memory import Partitions
from zyon.abi.profile import BIOCAM_X
from zyon.abi.registers import ABI_ID, BASE_ADDRESS, REGISTERS
from zyon.abi.routine_records import MAILBOX, CoreState
from zyon.board.driver import BoardDriver
from zyon.board.overlay.settings import BoardSettings
from zyon.board.shared import view
from zyon.board.zynq import zedboard
from zyon.board.zynq.logic import Logic
from zyon.errors import ZyonError


@pytest.fixture
def root(tmp_path):
    return FakeRoot(tmp_path)


def test_another_machine_is_refused_before_its_memory_is_opened(tmp_path):
    with pytest.raises(ZyonError, match="not a Zynq-7000"):
        zedboard.ZedBoard(BIOCAM_X, SMALL, tmp_path).attach()


def test_memory_that_linux_may_be_using_is_refused(root):
    with pytest.raises(ZyonError, match="does not reserve the exchange partition"):
        zedboard.ZedBoard(BIOCAM_X, Partitions(), root.path).attach()


def test_a_cpu1_that_linux_is_using_is_refused(root):
    root.write("sys/devices/system/cpu/online", b"0-1\n")
    with pytest.raises(ZyonError, match="maxcpus=1"):
        zedboard.ZedBoard(BIOCAM_X, SMALL, root.path).attach()


def test_empty_logic_is_refused(root):
    with pytest.raises(ZyonError, match="no bitstream"):
        zedboard.ZedBoard(BIOCAM_X, SMALL, root.path).attach()


def test_a_clock_that_would_stretch_the_pulses_is_refused(root):
    root.program(fclk0_divisors=(5, 4))
    with pytest.raises(ZyonError, match="FCLK0 runs at 50 MHz, but the overlay needs 100 MHz"):
        zedboard.ZedBoard(BIOCAM_X, SMALL, root.path).attach()


@pytest.mark.parametrize(
    ("address", "word", "cause"),
    [
        (0xF800_0178, 1, "FCLK0 runs at 0 MHz"),
        (0xF800_0108, 30 << 12 | 1 << 4, "FCLK0 runs at 3.3333 MHz"),
        (0xF800_0240, 1, "held in reset"),
        (0xF800_0900, 0xA, "level shifters are off"),
    ],
)
def test_logic_that_would_not_answer_is_refused(root, address, word, cause):
    root.program()
    root.words(address)[0] = word
    with pytest.raises(ZyonError, match=cause):
        zedboard.ZedBoard(BIOCAM_X, SMALL, root.path).attach()


def test_memory_that_cannot_be_opened_is_explained(root):
    (root.path / "dev/mem").unlink()
    with pytest.raises(ZyonError, match=r"cannot map 0xf8000000 .* run as root"):
        zedboard.silence_board(root.path)


def test_cpu1_is_started_through_address_0_and_cpu0_is_left_alone(root):
    control, other_bits = root.words(0xF800_0244), 0x100
    control[0] = other_bits
    core = zedboard.SecondCore(root.memory, SMALL.mailbox)
    core.stop()
    assert control[0] == other_bits | 0x22
    core.start(0x1F00_0020)
    assert control[0] == other_bits
    assert root.words(0, 2).tolist() == [0xE51F_F004, 0x1F00_0020]


def test_the_drivers_reach_mapped_registers_through_pynq(root, pynq_device):
    def register(name):
        return root.words(BASE_ADDRESS + REGISTERS[name].offset)

    root.program()
    built = {"ID": ABI_ID, "CHANNELS": 4096, "SAMPLE_BITS": 12, "CLOCK_MHZ": 100, "RUN": 1}
    built["IMAGE_WIDTH"] = 608
    for name, value in built.items():
        register(name)[0] = value
    platform = zedboard.ZedBoard(BIOCAM_X, SMALL, root.path).attach()
    assert isinstance(platform.bus, pynq_device.PynqBus)
    BoardDriver(platform, BoardSettings())
    assert register("RUN")[0] == 0


def test_pynq_learns_every_register_from_the_description(bench, pynq_device):
    pipeline = pynq_device.attach(pynq_device.BusDevice(bench(planted(10)).platform.bus))
    assert int(pipeline.register_map.ID) == ABI_ID
    for register in REGISTERS:
        assert getattr(pipeline.register_map, register.name).address == register.offset


@pytest.mark.parametrize("by_daemon", [True, False])
def test_a_routine_that_a_dead_daemon_left_is_parked_before_its_reset(root, monkeypatch, by_daemon):
    control = root.words(0xF800_0244)
    zedboard.SecondCore(root.memory, SMALL.mailbox).start(0x1F00_0020)
    mailbox, story = view(MAILBOX, root.memory.map(SMALL.mailbox)), []
    mailbox.state = CoreState.READY

    def take_time(seconds):
        story.append((int(control[0]), mailbox.stop))
        mailbox.state = CoreState.STOPPED if len(story) == 3 else CoreState.READY

    monkeypatch.setattr(time, "sleep", take_time)
    monkeypatch.setattr(Logic, "_erase", lambda self: None)
    if by_daemon:
        zedboard.ZedBoard(BIOCAM_X, SMALL, root.path).silence()
    else:
        zedboard.silence_board(root.path)
    assert (story, control[0]) == ([(0, 1)] * 3, 0x22)
