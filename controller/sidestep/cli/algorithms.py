"""`sidestep algorithms`."""

from typing import Annotated

import typer

from sidestep.cli.options import Json
from sidestep.cli.output import print_json, print_table


def command(
    name: Annotated[str | None, typer.Argument(help="Show this one's parameters in full.")] = None,
    as_json: Json = False,
) -> None:
    """List the algorithms and the parameters that --set changes."""
    from sidestep.algorithms.parameters import describe
    from sidestep.algorithms.registry import algorithm_names, create_algorithm, find_algorithm

    kinds = [type(create_algorithm(name))] if name else map(find_algorithm, algorithm_names())
    algorithms = [describe(kind) for kind in kinds]
    if as_json:
        print_json({"algorithms": algorithms})
    elif name:
        (one,) = algorithms
        rows = [(item["name"], item["default"], item["help"]) for item in one["parameters"]]
        print_table(["Parameter", "Default", "Meaning"], rows, f"{one['name']}: {one['summary']}")
    else:
        rows = [
            (
                one["name"],
                one["summary"],
                " ".join(f"{item['name']}={item['default']}" for item in one["parameters"]),
            )
            for one in algorithms
        ]
        print_table(["Algorithm", "Idea", "Parameters"], rows)
