import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from sidestep.store.base import StoreError
from sidestep.store.location import open_store
from sidestep.store.sqlite import SqliteStore
from tests.store.candidates import Candidate, writer


@pytest.fixture
def database(tmp_path):
    with Candidate(str(tmp_path)) as one:
        one.write({f"flow/{number}": {"rate_mbps": 1000 + number} for number in range(500)})
    return tmp_path / "state.db"


def assert_refused_and_untouched(folder, message):
    before = {
        file: file.read_bytes() for file in folder.glob("state.db*") if "shm" not in file.name
    }
    with pytest.raises(StoreError, match=message) as refusal:
        open_store(str(folder))
    assert "\n" not in str(refusal.value)
    assert {file: file.read_bytes() for file in before} == before


def test_a_second_controller_is_told_who_has_the_folder(tmp_path):
    with Candidate(str(tmp_path)) as one:
        one.write({"a": {}})
        assert_refused_and_untouched(tmp_path, rf"another controller \(process {os.getpid()}\)")
        one.write({"b": {}})


def test_a_killed_controller_leaves_the_folder_free(tmp_path):
    with writer(str(tmp_path)) as process:
        process.stdout.readline()
    with Candidate(str(tmp_path)) as next_one:
        assert next_one.read()["flow/0"] == {"number": 0}


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda data: b"", id="emptied"),
        pytest.param(lambda data: data[: len(data) // 2], id="cut short"),
        pytest.param(lambda data: b"some other file\n" * 100, id="replaced"),
        pytest.param(lambda data: data[:8192] + bytes(4096) + data[12288:], id="page zeroed"),
        pytest.param(lambda data: data.replace(b":1234}", b":9234}"), id="digit changed"),
        pytest.param(lambda data: data.replace(b"CREATE TABLE", b"CREATE \xffABLE"), id="schema"),
    ],
)
def test_a_damaged_store_is_refused_and_left_as_it_is(database, damage):
    database.write_bytes(damage(database.read_bytes()))
    assert_refused_and_untouched(database.parent, "state.db is damaged .* left as it is")


def test_a_log_without_its_database_is_not_taken_for_a_new_store(tmp_path):
    with writer(str(tmp_path)) as process:
        process.stdout.readline()
    (tmp_path / "state.db").unlink()
    assert_refused_and_untouched(tmp_path, "it is missing")


@pytest.mark.parametrize(
    ("pragma", "message"),
    [("user_version = 3", "format 3.*upgrade"), ("application_id = 0", "another program")],
)
def test_a_newer_or_foreign_database_is_refused(database, pragma, message):
    with closing(sqlite3.connect(database)) as connection:
        connection.execute(f"PRAGMA {pragma}")
    assert_refused_and_untouched(database.parent, message)


def test_a_file_is_not_a_folder(database):
    with pytest.raises(StoreError, match="needs a folder"):
        open_store(str(database))
    with pytest.raises(StoreError, match="Not a directory"):
        open_store(str(database / "below"))


FILL_THE_DISK = """
import contextlib, os, sys
from sidestep.store.base import StoreError
from sidestep.store.location import open_store

os.chdir(sys.argv[1])
store = open_store("state")
store.write({"kept": {}})
with contextlib.suppress(OSError), open("filler", "wb") as filler:
    filler.write(bytes(2**21))
many = {str(number): {"text": "x" * 1000} for number in range(100)}
for attempt in (
    lambda: store.write(many),
    lambda: store.restore(many, overwrite=True),
    lambda: open_store("another"),
):
    try:
        attempt()
    except StoreError as error:
        print(error)
print(list(store.read()))
os.remove("filler")
store.write(many)
print(len(store.read()), open_store("another").read())
"""


def test_a_full_disk_is_named_and_costs_nothing_that_was_stored(tmp_path):
    mount = 'mount -t tmpfs -o size=1m tmpfs "$0" && exec "$@"'
    on_a_small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, tmp_path]
    if subprocess.run([*on_a_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace")
    command = [*on_a_small_disk, sys.executable, "-c", FILL_THE_DISK, tmp_path]
    assert subprocess.check_output(command, text=True).splitlines() == [
        "cannot write the state in state: the disk is full; free some space",
        "cannot write the state in state: the disk is full; free some space",
        "cannot open the state in another: the disk is full; free some space",
        "['kept']",
        "101 {}",
    ]


def test_nothing_is_acknowledged_while_the_folder_is_gone(tmp_path):
    folder = tmp_path / "state"
    with closing(open_store(str(folder))) as store:
        folder.rename(tmp_path / "elsewhere")
        with pytest.raises(StoreError, match="was deleted or moved"):
            store.write({"lost": {}})
        (tmp_path / "elsewhere").rename(folder)
        store.write({"kept": {}})
    with closing(open_store(str(folder))) as store:
        assert store.read() == {"kept": {}}


def test_format_1_opens_whole_and_only_a_writer_marks_it_as_format_2(tmp_path):
    def pragma(text):
        with closing(sqlite3.connect(tmp_path / "state.db")) as database:
            return database.execute(f"PRAGMA {text}").fetchall()

    with closing(SqliteStore(tmp_path)) as store:
        store.write({"a": {"x": 1}})
    pragma("user_version = 1")
    for read_only, version in ((True, 1), (False, 2)):
        with closing(SqliteStore(tmp_path, read_only=read_only)) as store:
            assert store.read() == {"a": {"x": 1}}
        assert pragma("user_version") == [(version,)]
