"""Where the loop's two hops go: to the address by which ssh reached the onboard computer."""

import ipaddress
from pathlib import Path
from typing import Any

from nodes.runtime.network import Terminal, new_terminals, tcp_address

OWN_IPV6 = Path("/proc/net/if_inet6")


def terminals(facts: dict[str, Any]) -> tuple[Terminal, Terminal]:
    """The far end's and the plant's."""
    there, port = facts["address"].removeprefix("::ffff:"), facts["port"]
    return new_terminals(tcp_address(there, port), tcp_address(_from_here(there, facts), port))


def unreachable(destination: str, terminal: Terminal) -> str:
    return (
        f"the network carries ssh to {destination}, but nothing reached it at {terminal.address}. "
        "It needs a direct route, with no jump host or NAT, and no firewall there in the way"
    )


def _from_here(there: str, facts: dict[str, Any]) -> str:
    """A link-local address, as `hexa.local` often has, ends with the far end's own interface."""
    address, scoped, _ = there.partition("%")
    if not scoped:
        return there
    ours = ipaddress.ip_address(facts["client"].partition("%")[0]).packed.hex()
    rows = (line.split() for line in OWN_IPV6.read_text().splitlines())
    return next((f"{address}%{row[-1]}" for row in rows if row[0] == ours), there)
