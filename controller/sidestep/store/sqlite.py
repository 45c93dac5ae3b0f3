"""One controller's state, in a folder."""

import fcntl
import os
import shutil
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from sidestep.store.base import (
    FORMAT_VERSION,
    Changes,
    Records,
    Store,
    StoreError,
    Term,
    occupied,
    require_format,
)
from sidestep.store.encoding import Encoded, decode, encode

_APPLICATION_ID = int.from_bytes(b"Side")
_ROWS_PER_STATEMENT = 300
_SCHEMA = f"""
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE records (key BLOB PRIMARY KEY, value BLOB NOT NULL, checksum INTEGER NOT NULL)
        WITHOUT ROWID;
    PRAGMA journal_mode = WAL;
"""
_DAMAGE = {sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR}
_NEARLY_FULL_BYTES = 64 * 1024


class SqliteStore(Store):
    """The store of one controller, in a SQLite database.

    A write is one transaction, and one fsync of the write-ahead log. A lock keeps out a second
    controller; the kernel drops it when its holder dies. A `read_only` store takes no lock, and can
    be read while a controller runs.
    """

    def __init__(self, folder: Path, *, read_only: bool = False) -> None:
        self._folder = folder
        self._file = folder / "state.db"
        with ExitStack() as opened, self._explained("open"):
            if not read_only:
                opened.enter_context(self._locked())
                self._create_if_absent()
            version = self._inspect()
            self._database = opened.enter_context(self._connect("ro" if read_only else "rw"))
            self._database.execute("PRAGMA synchronous = FULL")
            if not read_only and version < FORMAT_VERSION:
                self._database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._identity = self._file.stat()
            self._opened = opened.pop_all()

    def read(self) -> Records:
        with self._explained("read"):
            return self._records(self._database)

    def write(self, changes: Changes) -> None:
        encoded = encode(changes)
        with self._explained("write"), self._database:
            # SQLite would go on writing to the deleted file, which nobody can open again.
            if not (self._file.exists() and os.path.samestat(self._file.stat(), self._identity)):
                raise StoreError(
                    f"{self._file} was deleted or moved, so nothing can be stored; "
                    "move it back, or restart the controller"
                )
            self._apply(encoded)

    def restore(self, records: Records, *, overwrite: bool) -> None:
        encoded = encode(records)
        with self._explained("write"), self._database:
            (count,) = self._database.execute("SELECT count(*) FROM records").fetchone()
            if count and not overwrite:
                raise occupied(self._folder, count)
            self._database.execute("DELETE FROM records")
            self._apply(encoded)

    def campaign(
        self, url: str, on_term: Callable[[Term], None], on_change: Callable[[], None]
    ) -> None:
        on_term(Term(leading=True, leader_url=url))

    def close(self) -> None:
        self._opened.close()

    def _apply(self, encoded: Encoded) -> None:
        self._database.executemany(
            "DELETE FROM records WHERE key = ?",
            ((key,) for key, value in encoded if value is None),
        )
        rows = [
            (key, value, zlib.crc32(key + value)) for key, value in encoded if value is not None
        ]
        # `executemany` would wait for the interpreter after every row, while the event loop has it.
        for start in range(0, len(rows), _ROWS_PER_STATEMENT):
            some = rows[start : start + _ROWS_PER_STATEMENT]
            self._database.execute(
                f"INSERT OR REPLACE INTO records VALUES {', '.join(['(?, ?, ?)'] * len(some))}",
                [column for row in some for column in row],
            )

    def _records(self, database: sqlite3.Connection) -> Records:
        rows = database.execute(
            "SELECT CAST(key AS BLOB), CAST(value AS BLOB), checksum FROM records ORDER BY key"
        ).fetchall()
        for key, value, checksum in rows:
            # SQLite checks its own structure, and would not notice a changed digit in a rate.
            if key is None or value is None or zlib.crc32(key + value) != checksum:
                raise self._damaged("a record fails its checksum")
        return dict(decode(key, value) for key, value, _ in rows)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        if self._folder.is_file():
            raise StoreError(f"{self._folder} is a file; the state needs a folder")
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with (self._folder / "lock").open("a+b", buffering=0) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                holder = os.pread(lock.fileno(), 20, 0)
                process = f" (process {int(holder)})" if holder.isdigit() else ""
                raise StoreError(
                    f"another controller{process} is using {self._folder}; "
                    "stop it, or choose another folder with --state"
                ) from None
            lock.truncate(0)
            lock.write(str(os.getpid()).encode())
            yield

    def _create_if_absent(self) -> None:
        """Make the file appear whole, so that an empty or a lost one is known for damage."""
        if self._file.exists():
            return
        if self._file.with_name("state.db-wal").exists():
            raise self._damaged("it is missing, and its log is still there")
        draft = self._file.with_suffix(".new")
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as database:
            database.executescript(_SCHEMA)
        draft.rename(self._file)
        for folder in (self._folder, self._folder.parent):
            with suppress(PermissionError):  # The parent need not be ours to read.
                _sync(folder)

    def _inspect(self) -> int:
        """Check the file and return its format, read-only: a writer would fold the log into it."""
        if not self._file.exists():
            raise StoreError(f"{self._folder} holds no Sidestep state")
        if not self._file.stat().st_size:
            raise self._damaged("it is empty")
        with self._connect("ro") as database:
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise StoreError(f"{self._file} belongs to another program; choose another folder")
            version: int = database.execute("PRAGMA user_version").fetchone()[0]
            require_format(version, self._file)
            if database.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
                raise self._damaged("it fails SQLite's integrity check")
            self._records(database)
        return version

    def _connect(self, mode: str) -> closing[sqlite3.Connection]:
        address = f"{self._file.absolute().as_uri()}?mode={mode}"
        if not (os.access(self._folder, os.W_OK) or self._file.with_name("state.db-wal").exists()):
            address += "&immutable=1"  # Or even a reader would have to create the log's index.
        return closing(sqlite3.connect(address, uri=True, check_same_thread=False))

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        try:
            yield
        except UnicodeDecodeError:  # SQLite's complaint quoted the damaged bytes.
            raise self._damaged("its schema is unreadable") from None
        except (sqlite3.Error, OSError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            cause = " ".join((getattr(error, "strerror", None) or str(error)).split())
            if code in _DAMAGE:
                raise self._damaged(cause) from error
            if code == sqlite3.SQLITE_FULL or self._disk_is_full():
                cause = "the disk is full; free some space"
            raise StoreError(f"cannot {verb} the state in {self._folder}: {cause}") from error

    def _disk_is_full(self) -> bool:
        """SQLite reports a full disk as an I/O error if it is the log's index that cannot grow."""
        try:
            disk = shutil.disk_usage(self._folder)
        except OSError:
            return False
        return disk.free < min(_NEARLY_FULL_BYTES, disk.total)

    def _damaged(self, how: str) -> StoreError:
        return StoreError(
            f"{self._file} is damaged ({how}) and was left as it is; move the folder away, "
            "then start empty or run `sidestep state import` with a backup"
        )


def files_in(folder: Path) -> list[Path]:
    """The files that make up a store."""
    return [folder / name for name in ("state.db", "state.db-wal", "state.db-shm", "lock")]


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
