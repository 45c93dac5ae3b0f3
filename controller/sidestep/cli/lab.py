"""`sidestep lab`."""

import socket
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options
from sidestep.cli.output import print_table, progress, remark
from sidestep.cli.router_lab import router_lab
from sidestep.model import InputError
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import parse_rate

if TYPE_CHECKING:
    from sidestep.lab.routers.lab import RouterLab
    from sidestep.lab.switches.lab import Lab

_USUAL_API_PORT = 8080


def command(
    context: typer.Context,
    topology: options.Topology,
    algorithm: options.AlgorithmName = "balance",
    settings: options.Settings = None,
    max_segments: options.MaxSegments = DEFAULT_MAX_SEGMENTS,
    reactive: Annotated[
        bool, typer.Option("--reactive", help="Treat each new connection as a flow request.")
    ] = False,
    controller: Annotated[
        list[str] | None,
        typer.Option(metavar="HOST:PORT", help="Use this controller instead. May be repeated."),
    ] = None,
    write_topology: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Save the network as wired, for `serve --topology`."),
    ] = None,
    api_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="0 takes a free one.", show_default="8080 if free"),
    ] = None,
    capacity: options.Capacity = None,
    widest: options.Widest = "10M",
    delay: options.Delay = False,
    datapath: options.DatapathOption = options.Datapath.user,
    seed: options.Seed = 0,
    routers: options.Routers = False,
) -> None:
    """Start an emulated network, its controller and a prompt."""
    from sidestep.formats.topology import save_topology
    from sidestep.lab.base import algorithm_flags
    from sidestep.lab.routers.prompt import RouterPrompt
    from sidestep.lab.switches.lab import Lab

    own_flags = algorithm != "balance" or max_segments != DEFAULT_MAX_SEGMENTS
    if (
        controller
        and not routers
        and (own_flags or settings or reactive or seed or api_port is not None)
    ):
        raise InputError("with --controller, give the controller's own flags to `sidestep serve`")
    if api_port is None:
        api_port = _USUAL_API_PORT if not controller and _is_free(_USUAL_API_PORT) else 0
    network = options.network(topology, capacity)
    flags = algorithm_flags(algorithm, options.parameters(settings), max_segments, seed)
    lab: Lab | RouterLab
    if routers:
        lab = router_lab(context, network, flags, widest, api_port)
    else:
        lab = Lab(
            network,
            serve_arguments=[*flags, "--reactive"] if reactive else flags,
            api_port=api_port,
            controllers=controller or None,
            widest_mbps=parse_rate(widest),
            delay=delay,
            datapath=datapath.value,
        )
    if write_topology:
        save_topology(lab.network, write_topology)
    options.warn_about(topology, network)
    with ExitStack() as stack:
        with progress() as step:
            step(f"Starting {len(lab.network.nodes)} {'routers' if routers else 'switches'}")
            stack.enter_context(lab)
        if isinstance(lab, Lab):
            _print_switches(lab)
        else:
            _print_routers(lab)
        for note in lab.notes:
            remark(note)
        if not controller:
            print(f"Dashboard and REST interface: {lab.url}", flush=True)
        if isinstance(lab, Lab):
            lab.prompt()
        else:
            RouterPrompt(lab).run()


def _print_routers(lab: "RouterLab") -> None:
    routers = list(lab.routers.values())
    rows = [(x.name, x.hostname, x.router_id, x.host_name, x.host_prefix) for x in routers]
    print_table(["Router", "At the prompt", "Router id", "Host", "Its addresses"], rows)
    head, end = routers[0], routers[-1]
    route = f"ip route {end.prefix(7)} {end.router_id} color 7"
    print(
        "\nTo steer a prefix, request a policy in another terminal, then route into it here:\n"
        f"  sidestep flow add {head.router_id} {end.router_id} 1M --color 7 --api {lab.url}\n"
        f"  {head.hostname} vtysh -c configure -c '{route}'"
    )


def _print_switches(lab: "Lab") -> None:
    from sidestep.lab.layout import host_addresses

    rows = [
        (x.switch, lab.bridge(x.switch), lab.mininet_host(x.name), "  ".join(host_addresses(x)))
        for x in lab.network.hosts
    ]
    print_table(["Switch", "At the prompt", "Host", "Address"], rows)


def _is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True
