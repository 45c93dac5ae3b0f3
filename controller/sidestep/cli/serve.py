"""`sidestep serve`."""

import logging
import os
import resource
from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from sidestep.cli import options as shared
from sidestep.model import InputError, Network, SidestepError
from sidestep.model.flow import DEFAULT_MAX_SEGMENTS
from sidestep.model.units import require_positive

_LISTENING, _TLS, _ROUTERS = "Listening", "TLS", "Routers"
_OLD_OPENFLOW = "127.0.0.1:6633"
"""OpenFlow's port before it was assigned 6653. Many Mininet scripts still name it."""
_FOR_SWITCHES = "openflow", "reactive", "idle_timeout", "prepare", "app"
_FOR_SWITCHES_TLS = "openflow_cert", "openflow_key", "openflow_ca"
_FOR_ROUTERS = "pcep_peers", "ted", "snmp"
_MAX_SEGMENTS_ON_ROUTERS = 8
"""Each router's own label depth lowers it."""


def _pem(text: str) -> Any:
    return typer.Option(help=text, metavar="FILE", rich_help_panel=_TLS)


def command(
    context: typer.Context,
    topology: Annotated[
        str | None, typer.Option(help="Adds names, capacities and delays to what is discovered.")
    ] = None,
    algorithm: shared.AlgorithmName = "balance",
    settings: shared.Settings = None,
    capacity: Annotated[
        str | None, typer.Option(metavar="RATE", help="For links whose capacity is not known.")
    ] = None,
    max_segments: shared.MaxSegments = DEFAULT_MAX_SEGMENTS,
    reactive: Annotated[
        bool, typer.Option("--reactive", help="Take each new connection as a flow request.")
    ] = False,
    idle_timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="When a silent reactive flow ends.")
    ] = 10.0,
    prepare: Annotated[
        bool,
        typer.Option(
            "--prepare",
            help="Make room for labels on this machine's bridges, and read their capacities.",
        ),
    ] = False,
    rebalance: Annotated[
        bool | None,
        typer.Option(help="Move flows off links that stay hot.", show_default="with balance"),
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(
            metavar="DIR|etcd://HOST:PORT",
            help="Where flows are kept.",
            show_default="~/.local/state/sidestep",
        ),
    ] = None,
    app: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE|MODULE", help="A Ryu or os-ken app to run too."),
    ] = None,
    seed: shared.Seed = 0,
    verbose: Annotated[bool, typer.Option("--verbose", help="Log details too.")] = False,
    openflow: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT",
            help="For switches.",
            show_default="127.0.0.1:6653, and 6633 if free",
            rich_help_panel=_LISTENING,
        ),
    ] = "127.0.0.1:6653",
    api: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT", help="For REST and the dashboard.", rich_help_panel=_LISTENING
        ),
    ] = "127.0.0.1:8080",
    token_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The API's bearer token, instead of SIDESTEP_TOKEN. Needed beyond loopback.",
            rich_help_panel=_LISTENING,
        ),
    ] = None,
    advertise: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Where standbys send clients while this one leads.",
            rich_help_panel=_LISTENING,
        ),
    ] = None,
    api_cert: Annotated[Path | None, _pem("Serve the API over TLS.")] = None,
    api_key: Annotated[Path | None, _pem("The private key of --api-cert.")] = None,
    openflow_cert: Annotated[Path | None, _pem("Serve switches over TLS.")] = None,
    openflow_key: Annotated[Path | None, _pem("The private key of --openflow-cert.")] = None,
    openflow_ca: Annotated[Path | None, _pem("Admit only switches that it has signed.")] = None,
    pcep: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Be a PCE for routers, in place of OpenFlow. PCEP's port is 4189.",
            rich_help_panel=_ROUTERS,
        ),
    ] = None,
    pcep_peers: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PREFIX,...",
            help="Who may connect. Needed beyond loopback.",
            rich_help_panel=_ROUTERS,
        ),
    ] = None,
    ted: Annotated[
        str | None,
        typer.Option(
            metavar="COMMAND",
            help="Prints FRR's TE database as JSON. It is run every second.",
            rich_help_panel=_ROUTERS,
        ),
    ] = None,
    snmp: Annotated[
        bool,
        typer.Option(
            "--snmp",
            help="Poll link counters, with SIDESTEP_SNMP_COMMUNITY or SIDESTEP_SNMP_USER.",
            rich_help_panel=_ROUTERS,
        ),
    ] = False,
) -> None:
    """Run the controller, for any OpenFlow 1.3 switches or FRR routers that connect to it."""
    from sidestep.api.listeners import listen, server_tls

    # Listen before the slow imports: a switch that is refused backs off for up to 8 s.
    old_openflow = None
    if pcep is None:
        shared.refuse_any(context, _FOR_ROUTERS, "needs --pcep")
        sockets = listen("--openflow", openflow), listen("--api", api)
        if not shared.was_given(context, "openflow"):
            with suppress(SidestepError):
                old_openflow = listen("--openflow", _OLD_OPENFLOW)
    else:
        shared.refuse_any(
            context, _FOR_SWITCHES + _FOR_SWITCHES_TLS, "is for switches, not for --pcep"
        )
        sockets = listen("--pcep", pcep), listen("--api", api)
        if not shared.was_given(context, "max_segments"):
            max_segments = _MAX_SEGMENTS_ON_ROUTERS

    from sidestep.algorithms.registry import create_algorithm
    from sidestep.api.server import Listeners, run_until_signalled, serve
    from sidestep.control.settings import Options, Settings
    from sidestep.formats.topology import load_topology
    from sidestep.lab.testbed.bridges import LocalBridges
    from sidestep.pcep.options import pce_options
    from sidestep.store.location import default_location

    _start_logging(verbose)
    _allow_many_connections()
    require_positive("--idle-timeout", idle_timeout)
    capacity_mbps = shared.capacity_mbps(capacity)
    chosen = create_algorithm(algorithm, shared.parameters(settings))
    declared = load_topology(topology, capacity_mbps=capacity_mbps) if topology else Network((), ())
    for note in declared.notes:
        logging.getLogger("sidestep").info("%s: %s", topology, note)
    options = Options(
        chosen,
        Settings(chosen.name, max_segments, rebalance),
        declared,
        capacity_mbps,
        reactive,
        idle_timeout,
        seed,
    )
    listeners = Listeners(
        *sockets,
        _token(token_file),
        server_tls("--openflow-cert", openflow_cert, openflow_key, openflow_ca),
        server_tls("--api-cert", api_cert, api_key),
        advertise,
        old_openflow,
    )
    location = default_location() if state is None else state
    if pcep is not None:
        pce = pce_options(sockets[0], pcep_peers or (), declared, capacity_mbps, ted, snmp=snmp)
        run_until_signalled(serve(options, listeners, location, pce=pce))
        return
    shaped_to = None if topology else capacity_mbps
    with closing(LocalBridges(prepare=prepare, capacity_mbps=shaped_to)) as bridges:
        run_until_signalled(serve(options, listeners, location, app or (), bridges.survey))


def _start_logging(verbose: bool) -> None:
    logging.basicConfig(
        format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%H:%M:%S", level=logging.INFO
    )
    logging.getLogger("sidestep").setLevel(logging.DEBUG if verbose else logging.INFO)
    for talkative in ("uvicorn", "httpx", "os_ken"):
        logging.getLogger(talkative).setLevel(logging.WARNING)


def _allow_many_connections() -> None:
    """The usual soft limit of 1,024 open files would not reach to the limit on switches."""
    with suppress(ValueError, OSError):
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(4096, hard)), hard))


def _token(path: Path | None) -> str | None:
    if path is None:
        return os.environ.get("SIDESTEP_TOKEN", "").strip() or None
    try:
        token = path.read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot read the token ({error})") from None
    if not token:
        raise InputError(f"{path}: the token is empty")
    return token
