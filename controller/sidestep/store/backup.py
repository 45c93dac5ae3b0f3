"""The file that `sidestep state export` writes and `import` reads."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

from sidestep.model import InputError
from sidestep.store.base import FORMAT_VERSION, Records, StoreError, require_format
from sidestep.store.encoding import encode

LARGEST_BACKUP = 2**30
"""Bytes."""


def backup_text(records: Records) -> str:
    """JSON with a line for each record, so that two backups can be compared with diff."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in records.items())
    return f'{{"sidestep_state": {FORMAT_VERSION}, "records": {{\n{lines}\n}}}}\n'


def save_backup(records: Records, file: Path) -> None:
    """Write a backup. An earlier one of that name stays whole until this one is on disk."""
    try:
        if file.exists() and not file.is_file():  # A pipe or a device must not be replaced.
            file.write_text(backup_text(records))
            return
        target = file.resolve()
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            with Path(folder, "backup").open("w") as draft:
                draft.write(backup_text(records))
                draft.flush()
                os.fsync(draft.fileno())
            Path(draft.name).replace(target)
    except OSError as error:
        raise StoreError(f"cannot write {file}: {error.strerror}") from None


def parse_backup(data: bytes, name: str) -> Records:
    """The records of a backup, all of which any store will take."""
    if len(data) > LARGEST_BACKUP:
        raise InputError(f"{name}: a backup may have {LARGEST_BACKUP:,} bytes at most")
    try:
        backup = json.loads(data, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{name} line {error.lineno}: not a whole backup: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not a backup: {error}") from None
    try:
        return _records_of(backup)
    except StoreError as error:
        raise InputError(f"{name}: {error}") from None


def _records_of(backup: Any) -> Records:
    version = backup.get("sidestep_state") if isinstance(backup, dict) else None
    if isinstance(version, int):
        require_format(version, "the backup")
    if version not in range(1, FORMAT_VERSION + 1) or not isinstance(backup.get("records"), dict):
        raise StoreError("not a file that `sidestep state export` wrote")
    records: Records = backup["records"]
    for key, record in records.items():
        if not isinstance(record, dict):
            raise StoreError(f"the record {key[:80]!r} is not a JSON object")
    encode(records)
    return records


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {key[:80]!r} appears twice")
        members[key] = value
    return members
