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
    if not location.strip():
        raise InputError("the state's location is empty; give a folder or etcd://HOST:PORT")
    if "://" not in location and not location.lower().startswith(("etcd:", "etcds:")):
        return SqliteStore(Path(location), read_only=read_only)
    # httpx is slow to import, and one controller has no use for it.
    from sidestep.store.etcd.address import parse_address
    from sidestep.store.etcd.store import EtcdStore

    return EtcdStore(parse_address(location), read_only=read_only)
