"""`sidestep optimize`."""

from typing import Annotated

import typer

from sidestep.cli import options, plan
from sidestep.cli.output import print_json, print_table
from sidestep.cli.remote import Api, connect, path_of
from sidestep.model.wording import counted


def command(
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the moves, and make none.")
    ] = False,
    max_moves: Annotated[
        int | None, typer.Option(min=0, help="Move at most this many flows.")
    ] = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="How long to search, up to 60.")
    ] = 1.0,
    survive: Annotated[
        plan.Failing | None,
        typer.Option(metavar="links", help="Lower the worst peak while any one cable is bypassed."),
    ] = None,
    split: plan.Split = 0,
    algorithm: Annotated[
        str | None,
        typer.Option("--algorithm", "-a", help="Apply its plan of the whole matrix instead."),
    ] = None,
    api: Api = None,
    as_json: options.Json = False,
) -> None:
    """Move flows to lower the peak utilisation, without losing packets."""
    with connect(api) as client:
        done = client.optimize(
            dry_run=dry_run,
            max_moves=max_moves,
            time_limit=time_limit,
            survive=survive,
            split=split,
            algorithm=algorithm,
        )
    if as_json:
        print_json(done.model_dump())
        return
    summary = f"No flow to move; peak utilization {done.max_utilization:.1%}"
    if done.moves:
        rows = [
            (move.id, ", ".join(map(path_of, move.before)), ", ".join(map(path_of, move.after)))
            for move in done.moves
        ]
        print_table(["Flow", "Before", "After"], rows)
        summary = (
            f"\n{'Would move' if dry_run else 'Moved'} {counted(len(done.moves), 'flow')}: peak "
            f"utilization from {done.max_utilization_before:.1%} to {done.max_utilization:.1%}"
        )
    if done.worst_utilization is not None:
        was, worst = done.worst_utilization_before, done.worst_utilization
        summary += f"; if a cable fails, from {was:.1%} to {worst:.1%}"
    if done.lower_bound is not None:
        summary += (
            f" (no moves{'' if split else ' of whole flows'} get below {done.lower_bound:.1%})"
        )
    print(summary)
