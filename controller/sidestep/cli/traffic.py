"""`sidestep traffic`."""

from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli import options
from sidestep.cli.exports import require_writable, write_json
from sidestep.cli.output import print_json, print_table, remark
from sidestep.cli.remote import Api, connect, rate


def command(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save it as demands: .csv or .json."),
    ] = None,
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """Measure the traffic from each switch to each other, requested or not."""
    from sidestep.formats.spreadsheet import write_csv

    require_writable(output, (".csv", ".json"))
    with connect(api) as client:
        entries = client.traffic()
    document = {"flows": [entry.model_dump() for entry in entries]}
    if output and output.suffix.lower() == ".json":
        write_json(output, document)
    elif output:
        demands = [(x.source, x.destination, x.rate_mbps) for x in entries]
        write_csv(output, ["source", "destination", "rate_mbps"], demands)
    if as_json:
        print_json(document)
    elif entries:
        rows = [(x.source, x.destination, rate(x.rate_mbps)) for x in entries]
        print_table(["From", "To", "Mb/s>"], rows)
    else:
        remark("No traffic between switches")
