"""Arguments and flags that several commands share, and what they stand for."""

from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sidestep.cli.output import only_json, remark
from sidestep.model import FlowRequest, InputError, Network
from sidestep.model.flow import MOST_SEGMENTS
from sidestep.model.units import parse_rate, require_positive

if TYPE_CHECKING:
    from sidestep.algorithms.base import Algorithm


class Datapath(StrEnum):
    """Where Open vSwitch forwards packets."""

    user = "user"
    kernel = "kernel"


def _keep_output_for_json(context: typer.Context, wanted: bool) -> bool:
    if wanted:
        # The command's own context is never closed if a later flag turns out to be wrong.
        context.find_root().with_resource(only_json())
    return wanted


Topology = Annotated[
    str,
    typer.Argument(
        help="A file, Mininet's FILE.py[:NAME,ARG,...], or a name such as abilene or sndlib/geant."
    ),
]
Demands = Annotated[str, typer.Argument(help="A file of flow requests.")]
AlgorithmName = Annotated[
    str,
    typer.Option("--algorithm", "-a", help="A name from `sidestep algorithms`, or a Python file."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter of the algorithm."),
]
Capacity = Annotated[
    str | None,
    typer.Option(metavar="RATE", help="For links that state no capacity.", show_default="100M"),
]
MaxSegments = Annotated[
    int, typer.Option(min=1, max=MOST_SEGMENTS, help="The longest segment list allowed.")
]
DatapathOption = Annotated[Datapath, typer.Option(help="Where Open vSwitch forwards packets.")]
Widest = Annotated[
    str, typer.Option(metavar="RATE", help="Scale all capacities down until none is above this.")
]
Delay = Annotated[bool, typer.Option("--delay", help="Emulate the links' propagation delay.")]
Routers = Annotated[
    bool, typer.Option("--routers", help="Emulate FRR routers in place of OpenFlow switches.")
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print only JSON.", callback=_keep_output_for_json)
]


def capacity_mbps(text: str | None) -> float | None:
    if text is None:
        return None
    rate = parse_rate(text)
    require_positive("--capacity", rate)
    return rate


def parameters(settings: list[str] | None) -> dict[str, object]:
    """The values that --set gives, by name."""
    parsed: dict[str, object] = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f'--set takes NAME=VALUE, not "{setting}"')
        parsed[name] = value
    return parsed


def network(topology: str, capacity: str | None) -> Network:
    from sidestep.formats.topology import load_topology

    return load_topology(topology, capacity_mbps=capacity_mbps(capacity))


def warn_about(topology: str, network: Network) -> None:
    """Print what was assumed of a topology file.

    Call it once all input is known to be good, so that an error stays a single line. What is
    assumed for the catalogue's networks is no fault of the user's, and is documented.
    """
    from sidestep.formats.catalogue import locate
    from sidestep.formats.mininet.script import named_script

    if named_script(topology) or isinstance(locate(topology), Path):
        for warning in network.warnings:
            remark(f"{topology}: {warning}")


def demands(file: str, network: Network, *running: "Algorithm") -> list[FlowRequest]:
    """The file's requests. Each may name an installed algorithm, or one that is `running`."""
    from sidestep.algorithms.registry import find_algorithm
    from sidestep.formats.demands import load_demands

    own = {algorithm.name for algorithm in running}
    return load_demands(file, network, check_algorithm=lambda x: x in own or find_algorithm(x))


def algorithm(name: str, settings: list[str] | None) -> "Algorithm":
    from sidestep.algorithms.registry import create_algorithm

    return create_algorithm(name, parameters(settings))


def was_given(context: typer.Context, parameter: str) -> bool:
    """Whether the command line has it, even with its default value."""
    source = context.get_parameter_source(parameter)
    return source is not None and source.name != "DEFAULT"


def refuse_any(context: typer.Context, parameters: Iterable[str], why: str) -> None:
    for parameter in parameters:
        if was_given(context, parameter):
            raise InputError(f"--{parameter.replace('_', '-')} {why}")
