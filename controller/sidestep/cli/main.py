"""The entry point: gathers the subcommands and turns errors into one line and an exit status.

Command files import the rest of the package inside their functions, which keeps `--help` quick.
"""

import io
import sys
from importlib import import_module

import typer

from sidestep.model import InputError, SidestepError

_PANELS = {
    "Live": ["demo", "lab", "serve", "doctor"],
    "A running controller": ["flow", "links", "traffic", "record", "optimize", "what-if", "state"],
    "Without switches": [
        "topology",
        "algorithms",
        "simulate",
        "plan",
        "schedule",
        "compare",
        "reproduce",
    ],
    "Network design": ["metrics", "upgrade"],
}


def build() -> typer.Typer:
    app = typer.Typer(
        help="Steer traffic around congestion with MPLS segment routing.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for panel, names in _PANELS.items():
        for name in names:
            command = import_module(f"sidestep.cli.{name.replace('-', '_')}").command
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, rich_help_panel=panel)
            else:
                app.command(name, rich_help_panel=panel)(command)
    return app


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A node's name may have letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(build()(prog_name="sidestep", standalone_mode=False))
    except typer.TyperException as error:
        # The message is empty where Typer has printed the help instead.
        if message := error.format_message():
            print(f"sidestep: {message}", file=sys.stderr)
        sys.exit(error.exit_code)
    except SidestepError as error:
        print(f"sidestep: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
