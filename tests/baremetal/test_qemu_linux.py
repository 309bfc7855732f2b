"""Linux's share of the chip is left alone, as QEMU's own devices and trace bear out."""

import re

import numpy as np
import pytest

from tests.qemu.linux import BOOT_ADDRESS, DISTRIBUTOR
from tests.support import SMALL, each_frame, outcomes_of, planted
from zyon.abi.memory import Region
from zyon.abi.records import Outcome
from zyon.abi.registers import BASE_ADDRESS, PAGE_BYTES, REGISTERS, ROUTINE

pytestmark = pytest.mark.slow

SCU, GLOBAL_TIMER, L2 = 0xF8F0_0000, 0xF8F0_0200, 0xF8F0_2000
ENABLED, PENDING, CLEAR_PENDING, PRIORITIES = (
    DISTRIBUTOR + offset for offset in (0x100, 0x200, 0x280, 0x400)
)
GLOBAL_TIMER_INTERRUPT, WATCHDOG_INTERRUPT, ETHERNET_INTERRUPT = 27, 30, 54
LINUX_PRIORITIES = 0xA0A0_A0A0
# QEMU 7.2 has no L2 controller to set up, but an access to its page would still be seen.
LINUX_WRITES = {
    SCU: 1,
    GLOBAL_TIMER + 0x10: 5000,  # An alarm, some frames into the run.
    GLOBAL_TIMER + 0x08: 0b111,
    # CPU1's own priorities too: a core that Linux has used and given up is left so.
    **{PRIORITIES + first: LINUX_PRIORITIES for first in range(0, 96, 4)},
    ENABLED: 1 << GLOBAL_TIMER_INTERRUPT,
    ENABLED + 4: 1 << ETHERNET_INTERRUPT - 32,
    PENDING + 4: 1 << ETHERNET_INTERRUPT - 32,
    DISTRIBUTOR: 1,
}
# The interrupt interface, and the private timer and watchdog.
OWN_DEVICES = (Region(0xF8F0_0100, 0x100), Region(0xF8F0_0600, 0x40))
# The address, value and size of each write to the distributor that concerns no other core.
OWN_WRITES = {
    (ENABLED, 1 << WATCHDOG_INTERRUPT, 4),
    (CLEAR_PENDING, 1 << WATCHDOG_INTERRUPT, 4),
    (PRIORITIES + WATCHDOG_INTERRUPT, 0, 1),
}

RINGS = SMALL.lay_out_rings(8)
# Both ends of Linux's memory, but for the jump at 0, and the overlay but for CPU1's page.
GUARDED = (
    Region(8, (4 << 20) - 8),
    Region(SMALL.linux.end - (4 << 20), 4 << 20),
    Region(BASE_ADDRESS, ROUTINE.offset),
    Region(BASE_ADDRESS + ROUTINE.offset + PAGE_BYTES, 0x1_0000),
)
STRAY_TARGETS = {
    "Linux's first page": 0x800,
    "Linux's last word": SMALL.linux.end - 4,
    "limits": BASE_ADDRESS + REGISTERS["MAX_WIDTH_US"].offset,
    "spike ring": RINGS.spikes.address,
    "SCU": SCU,
    "L2": L2 + 0x100,
    "global timer": GLOBAL_TIMER + 0x08,
    "distributor": DISTRIBUTOR,
}
ENDINGS = {
    "no fault": ("zyon_finish();", None),
    "endless loop": ("for (;;) {}", "did not return"),
    **{
        name: (f"*(volatile int *){address:#x} = 0;", "wrote through a")
        for name, address in STRAY_TARGETS.items()
    },
}


def busy_until(ending):
    return each_frame(
        f"""zyon_background(task); zyon_report(r, zyon_sample_uv(1, 0) + f->spike_count);
        if (f->index == 5) {{ zyon_pulse(0, 0, 50); zyon_log("a pulse"); }}
        if (f->index == 20) {ending}""",
        "static void task(void) { for (;;) {} }",
    )


def device_accesses(trace):
    pattern = r"memory_region_ops_(\w+) .* addr (\w+) value (\w+) size (\d+)"
    return [
        (kind, *(int(number, 0) for number in numbers))
        for kind, *numbers in re.findall(pattern, trace)
    ]


def pages_of(*regions):
    return {
        page
        for each in regions
        for page in range(each.address // PAGE_BYTES * PAGE_BYTES, each.end, PAGE_BYTES)
    }


def check_devices_accessed(trace):
    accesses, linux_count = device_accesses(trace), len(LINUX_WRITES)
    assert accesses[:linux_count] == [("write", *each, 4) for each in LINUX_WRITES.items()]
    shared = {
        (kind, address, value, size_bytes)
        for kind, address, value, size_bytes in accesses[linux_count:]
        if not any(each.holds(address, size_bytes) for each in OWN_DEVICES)
    }
    assert shared == {("write", *each) for each in OWN_WRITES}


def check_pages_accessed(read, written):
    devices = {BASE_ADDRESS + ROUTINE.offset, SCU, DISTRIBUTOR}
    own = pages_of(SMALL.cpu1, SMALL.exchange)
    assert written - own == devices
    assert read - own - devices - pages_of(SMALL.rings) == {0, BOOT_ADDRESS}


def check_device_state(debugger):
    # QEMU 7.2 cannot show the global timer to a debugger, but its alarm has rung.
    assert debugger.word(PENDING) >> GLOBAL_TIMER_INTERRUPT & 1
    expected = {
        address: word for address, word in LINUX_WRITES.items() if address >> 8 != GLOBAL_TIMER >> 8
    }
    expected[ENABLED] |= 1 << WATCHDOG_INTERRUPT | 0xFFFF  # The first 16 cannot be disabled.
    word, byte = divmod(WATCHDOG_INTERRUPT, 4)
    expected[PRIORITIES + 4 * word] &= ~(0xFF << 8 * byte)
    assert {address: debugger.word(address) for address in expected} == expected


@pytest.mark.parametrize(("ending", "words"), ENDINGS.values(), ids=ENDINGS)
def test_neither_the_runtime_nor_a_stray_write_touches_what_is_linuxs(qemu_bench, ending, words):
    running = qemu_bench(
        planted(9000, spikes=[(10, 3)]),
        linux_writes=list(LINUX_WRITES.items()),
        logged=["trace:memory_region_ops_*"],
    )
    guarded = [running.memory.map(region) for region in GUARDED]
    for each in guarded:
        each[:] = 0xA5

    core = running.start(busy_until(ending)).parked_core()
    check_devices_accessed(core.machine.output())
    check_pages_accessed(*core.pages_accessed())
    check_device_state(core.machine.debugger())
    assert all(np.all(each == 0xA5) for each in guarded)

    assert outcomes_of(running.finish()) == [Outcome.DELIVERED]
    fault = running.acquisition.fault
    assert fault.startswith(f"in frame 20, the routine {words}") if words else fault is None
