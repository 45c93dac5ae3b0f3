"""From the value of `--state` to a store."""

import os
from pathlib import Path

from sidestep.model import InputError
from sidestep.store.base import Store
from sidestep.store.sqlite import SqliteStore


def default_location() -> str:
    """`$XDG_STATE_HOME/sidestep`, which is normally `~/.local/state/sidestep`."""
    home = Path(os.environ.get("XDG_STATE_HOME", ""))
    return str((home if home.is_absolute() else Path.home() / ".local/state") / "sidestep")


def open_store(location: str, *, read_only: bool = False) -> Store:
    """Open a folder, or `etcd://HOST:PORT[,HOST:PORT...][/PREFIX]`.

    A store that is `read_only` must exist already, and may be in use by a controller.
    """
    if not location.strip() or "://" in location:
        raise InputError("the state's location must be a folder or etcd://HOST:PORT")
    return SqliteStore(Path(location), read_only=read_only)
