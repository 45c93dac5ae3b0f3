"""What `demo` and `lab` share when they are given `--routers`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

from sidestep.cli.options import refuse_any, was_given
from sidestep.cli.output import remark
from sidestep.model import Network
from sidestep.model.units import parse_rate

if TYPE_CHECKING:
    from sidestep.lab.routers.lab import RouterLab
    from sidestep.lab.sandbox import Word

_FOR_SWITCHES = "reactive", "controller", "delay", "datapath"
_GUEST_WIDEST_MBPS = 2.0  # One slow core forwards for all of its routers.


def router_lab(
    context: typer.Context,
    network: Network,
    flags: "Sequence[Word]",
    widest: str,
    api_port: int = 0,
) -> "RouterLab":
    """A lab that is known to fit this machine, with these flags for its controller."""
    from sidestep.lab.routers.lab import RouterLab
    from sidestep.lab.routers.machine import needs_guest

    refuse_any(context, _FOR_SWITCHES, "is for switches; leave it out, or leave out --routers")
    guest = needs_guest()
    widest_mbps = parse_rate(widest)
    if guest and not was_given(context, "widest"):
        widest_mbps = _GUEST_WIDEST_MBPS
    lab = RouterLab(
        network, guest=guest, serve_arguments=flags, api_port=api_port, widest_mbps=widest_mbps
    )
    lab.require_machine()
    if guest:
        remark("This kernel has no MPLS, so the routers run in a guest kernel.")
    return lab
