"""`sidestep lab`."""

import socket
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli import options
from sidestep.cli.output import print_table, progress, remark
from sidestep.model import InputError
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import parse_rate

if TYPE_CHECKING:
    from sidestep.lab.lab import Lab

_USUAL_API_PORT = 8080


def command(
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
) -> None:
    """Start an emulated network, its controller and a Mininet prompt."""
    from sidestep.formats.topology import save_topology
    from sidestep.lab.lab import Lab

    own_flags = algorithm != "balance" or max_segments != DEFAULT_MAX_SEGMENTS
    if controller and (own_flags or settings or reactive or seed or api_port is not None):
        raise InputError("with --controller, give the controller's own flags to `sidestep serve`")
    if api_port is None:
        api_port = _USUAL_API_PORT if not controller and _is_free(_USUAL_API_PORT) else 0
    network = options.network(topology, capacity)
    lab = Lab(
        network,
        algorithm=algorithm,
        settings=options.parameters(settings),
        max_segments=max_segments,
        seed=seed,
        serve_arguments=["--reactive"] if reactive else [],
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
            step(f"Starting {len(lab.network.nodes)} switches")
            stack.enter_context(lab)
        _print_names(lab)
        for note in lab.notes:
            remark(note)
        if not controller:
            print(f"Dashboard and REST interface: {lab.url}", flush=True)
        lab.prompt()


def _print_names(lab: "Lab") -> None:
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
