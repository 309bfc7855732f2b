"""The board's Linux: its files, its services, its name and its clock."""

import os
import resource
import socket
import subprocess
import time
from collections.abc import Mapping
from ipaddress import ip_interface
from pathlib import Path

from zyon.errors import ZyonError
from zyon.network import NetworkSettings
from zyon.system import layout

NETWORK_FILE = "run/systemd/network/10-zyon.network"
CLOCK_TOLERANCE_S = 1.0
LATEST_TIME_S = 2**31 - 1  # This Linux's C library has 32 bits for it.


def network_file(settings: NetworkSettings) -> str:
    """The root's drop-ins add mDNS, and a lasting Ethernet address."""
    lines = ["[Match]", "Type=ether", "[Network]", "LinkLocalAddressing=yes"]
    if settings.is_dhcp:
        lines += ["DHCP=yes"]
    else:
        lines += [f"Address={ip_interface(settings.address).with_prefixlen}"]
        lines += [f"Gateway={settings.gateway}"] if settings.gateway else []
    return "\n".join([*lines, ""])


class Machine:
    """What the daemon asks of Linux. Tests give it another root."""

    def __init__(self, root: Path = Path("/")) -> None:
        self.root = root
        self.card = self.path(layout.CARD_DEVICE)
        self.boot_folder = self.path(layout.BOOT_FOLDER)
        self.data_folder = self.path(layout.DATA_FOLDER)
        words = self.text("proc/cmdline").split()
        slots = [slot for slot in layout.SLOTS if f"zyon.slot={slot}" in words]
        if not slots:
            raise ZyonError("this machine did not boot from Zyon's SD card; leave out --system")
        self.slot, self.trial_boot = slots[0], "zyon.trial" in words

    def path(self, name: str) -> Path:
        return self.root / name.lstrip("/")

    def text(self, name: str) -> str:
        return self.path(name).read_text(encoding="utf-8").strip()

    def data_is_usable(self) -> bool:
        return os.access(self.data_folder, os.W_OK)

    def run(self, *command: str) -> None:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise OSError(f"`{' '.join(command)}` failed: {done.stderr.strip()}")

    def set_host_name(self, name: str) -> None:
        socket.sethostname(name)

    def set_clock(self, unix_time_s: float) -> None:
        if abs(unix_time_s - time.time()) > CLOCK_TOLERANCE_S and 0 < unix_time_s < LATEST_TIME_S:
            time.clock_settime(time.CLOCK_REALTIME, unix_time_s)

    def join_network(self, name: str, settings: NetworkSettings) -> None:
        self.set_host_name(name)
        path, text = self.path(NETWORK_FILE), network_file(settings)
        # Only for a change, or a restart of the daemon would cut every connection.
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
            self.run("systemctl", "--no-block", "restart", "systemd-networkd")

    def write_boot_files(self, texts: Mapping[str, str | None]) -> None:
        """None removes a file. FAT has no journal, so it is writable only when it must be."""
        changed = {}
        for name, text in texts.items():
            path = self.boot_folder / name
            data = None if text is None else text.replace("\n", "\r\n").encode(errors="replace")
            if data != (path.read_bytes() if path.exists() else None):
                changed[path] = data
        if not changed:
            return
        self.run("mount", "-o", "remount,rw", str(self.boot_folder))
        try:
            for path, data in changed.items():
                if data is None:
                    path.unlink()
                else:
                    path.write_bytes(data)
        finally:
            self.run("mount", "-o", "remount,ro", str(self.boot_folder))

    def reboot(self) -> None:
        self.run("systemctl", "--no-block", "reboot")

    def peak_resident_mb(self) -> float:
        return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6, 1)
