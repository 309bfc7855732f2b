"""A board's name and address."""

import re
from dataclasses import dataclass
from ipaddress import ip_address, ip_interface

from zyon.errors import BadInput


def check_host_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?", name):
        raise BadInput(
            f"name {name!r} cannot be a host's; use up to 63 letters, digits and inner hyphens, "
            "without .local"
        )


@dataclass(frozen=True)
class NetworkSettings:
    """How the board gets its IP address: by DHCP, or a fixed one."""

    address: str = "dhcp"  # Or ADDRESS/PREFIX.
    gateway: str | None = None

    def __post_init__(self) -> None:
        if self.is_dhcp:
            if self.gateway:
                raise BadInput("gateway is for a fixed address; DHCP brings its own")
            return
        try:
            if "/" not in self.address or "%" in self.address:
                raise ValueError
            own = ip_interface(self.address)
        except ValueError:
            raise BadInput(
                f"address {self.address!r} is neither dhcp nor one such as 192.168.1.50/24"
            ) from None
        edges = (own.network.network_address, own.network.broadcast_address)
        if (
            own.ip.is_loopback
            or own.ip.is_multicast
            or (own.ip in edges and own.network.num_addresses > 2)
        ):
            raise BadInput(f"address {self.address} is not one that a board can be reached at")
        try:
            reachable = self.gateway is None or (
                "%" not in self.gateway and ip_address(self.gateway) in own.network
            )
        except ValueError:
            reachable = False
        if not reachable:
            raise BadInput(f"gateway {self.gateway!r} is not an address in {own.network}")

    @property
    def is_dhcp(self) -> bool:
        return self.address.lower() == "dhcp"
