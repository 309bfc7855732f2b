import os

import hypothesis
import pytest

from tests.qemu.bench import QemuBench
from tests.qemu.machine import qemu_missing
from tests.support import Bench, gateware_tools_missing

# The same examples on every run and every machine, however busy it is.
hypothesis.settings.register_profile(
    "zyon",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("zyon")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever runs on Verilator or QEMU is slow, also where a parameter chooses them."""
    for item in items:
        chosen = getattr(getattr(item, "callspec", None), "params", {}).values()
        used = {*item.fixturenames, *(each for each in chosen if isinstance(each, str))}
        if used & {"gateware_bench", "qemu_bench"} or item.path.parent.name == "overlays":
            item.add_marker(pytest.mark.slow)


def _bench_maker(kind=Bench, **fixed):
    made = []

    def make(source, **options):
        made.append(kind(source, **fixed, **options))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture(scope="session", autouse=True)
def _away_from_the_users_keys(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ZYON_HOME", str(tmp_path_factory.mktemp("zyon-home")))
        yield


@pytest.fixture
def pynq_device():
    """CI sets ZYON_REQUIRE_PYNQ where it installs PYNQ, so that a broken install cannot skip."""
    if not os.environ.get("ZYON_REQUIRE_PYNQ"):
        pytest.importorskip("pynq", reason="PYNQ is not installed; `make test-pynq` runs this")
    from zyon.board.zynq import pynq_device

    return pynq_device


@pytest.fixture
def bench():
    yield from _bench_maker()


@pytest.fixture
def pynq_bench(pynq_device):
    yield from _bench_maker(attach=lambda bus: pynq_device.attach(pynq_device.BusDevice(bus)))


@pytest.fixture
def gateware_bench():
    if gateware_tools_missing():
        pytest.skip("Amaranth or Verilator is not installed")
    from overlays.sim.overlay import GatewareOverlay

    yield from _bench_maker(model=GatewareOverlay)


@pytest.fixture
def qemu_bench():
    if qemu_missing():
        pytest.skip("these need Linux and qemu-system-arm; `make test` installs it")
    yield from _bench_maker(QemuBench)


@pytest.fixture(params=["bench", "pynq_bench", "gateware_bench"])
def driver_bench(request):
    """The drivers' tests hold on the mock, on the mock through PYNQ, and on the gateware."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["bench", "pynq_bench"])
def long_bench(request):
    """For those of them that need more frames than the gateware simulates in a few seconds."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["bench", "qemu_bench"])
def core_bench(request):
    """The runtime's tests hold on each emulator of CPU1."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path
