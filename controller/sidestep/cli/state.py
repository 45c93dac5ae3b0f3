"""`sidestep state export` and `import`."""

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from sidestep.cli.output import remark
from sidestep.model import InputError
from sidestep.model.wording import counted

command = typer.Typer(
    help="Back up a controller's state, or move it between SQLite and etcd.", no_args_is_help=True
)

Location = Annotated[
    str | None,
    typer.Option(
        "--state",
        metavar="LOCATION",
        help="A folder, or etcd://HOST:PORT,HOST:PORT/PREFIX with one host or more.",
        show_default="~/.local/state/sidestep",
    ),
]


@command.command("export")
def export(
    file: Annotated[str, typer.Argument(help="Where to write; - is standard output.")] = "-",
    location: Location = None,
) -> None:
    """Write the whole state as JSON. The controller may be running."""
    from sidestep.store.backup import backup_text, save_backup
    from sidestep.store.location import default_location, open_store
    from sidestep.store.sqlite import files_in

    location = default_location() if location is None else location
    if Path(file).resolve() in files_in(Path(location).resolve()):
        raise InputError(f"{file} is part of the state itself; export to another file")
    with closing(open_store(location, read_only=True)) as store:
        records = store.read()
    if file == "-":
        sys.stdout.write(backup_text(records))
    else:
        save_backup(records, Path(file))
    remark(f"Exported {counted(len(records), 'record')} from {location}")


@command.command("import")
def import_(
    file: Annotated[str, typer.Argument(help="What export wrote; - is standard input.")],
    location: Location = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a state that exists.")] = False,
) -> None:
    """Make a backup the whole state, or change nothing. Stop the controllers first."""
    from sidestep.control.records import damage_in
    from sidestep.openflow.discovery.records import SCHEMAS
    from sidestep.pcep import plane
    from sidestep.store.backup import LARGEST_BACKUP, parse_backup
    from sidestep.store.location import default_location, open_store
    from sidestep.store.schemas import first_damage

    location = default_location() if location is None else location
    try:
        with sys.stdin.buffer if file == "-" else Path(file).open("rb") as source:
            data = source.read(LARGEST_BACKUP + 1)
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    name = "standard input" if file == "-" else file
    records = parse_backup(data, name)
    if damage := damage_in(records) or first_damage(records, SCHEMAS) or plane.damage_in(records):
        raise InputError(f"{name}: {damage}")
    with closing(open_store(location)) as store:
        store.restore(records, overwrite=force)
    remark(f"Imported {counted(len(records), 'record')} into {location}")
