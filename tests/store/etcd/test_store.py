import json
import threading
from base64 import b64decode, b64encode
from contextlib import closing

import pytest

from sidestep.store.base import StoreError
from sidestep.store.etcd.gateway import Gateway, UnavailableError
from sidestep.store.etcd.layout import exactly, under
from sidestep.store.location import open_store
from tests.etcd import Cluster
from tests.store.candidates import Candidate
from tests.waiting import eventually

MANY = {f"flow/{number}": {} for number in range(500)}


def put(etcd, key, value):
    body = {"key": b64encode(key.encode()).decode(), "value": b64encode(value.encode()).decode()}
    return etcd.call("kv/put", body)["header"]["revision"]


def revision(etcd):
    return etcd.call("maintenance/status", {})["header"]["revision"]


@pytest.fixture
def watching(monkeypatch):
    """While this event is clear, no watch hears anything."""
    event = threading.Event()
    stream = Gateway.stream

    def held_back(self, *arguments, **limits):
        event.wait()
        yield from stream(self, *arguments, **limits)

    monkeypatch.setattr(Gateway, "stream", held_back)
    yield event
    event.set()


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"format": '{"version": 3}'}, "format 3.*upgrade"),
        ({"format": '{"version": 1}'}, "damaged .* has no set"),
        ({"records/0/a": "{}"}, "damaged .*no format"),
        ({"format": '{"version": 1, "set": 0}', "records/0/a": "{"}, "damaged .*records/0/a"),
    ],
)
def test_a_newer_or_damaged_store_is_refused_and_left_as_it_is(etcd, prefix, entries, message):
    for key, value in entries.items():
        last = put(etcd, f"/{prefix}/{key}", value)
    with pytest.raises(StoreError, match=message):
        open_store(etcd.location(prefix))
    everything = under(f"/{prefix}/".encode()) | {"min_mod_revision": int(last) + 1}
    assert "kvs" not in etcd.call("kv/range", everything)


def test_a_new_leader_reads_everything_even_if_its_watch_is_behind(etcd, prefix, watching):
    with Candidate(etcd.location(prefix)) as one, Candidate(etcd.location(prefix)) as two:
        one.write(MANY)
        assert two.read() == {}
        one.close()
        eventually(lambda: two.term.leading)
        assert two.read() == MANY


def test_a_leader_that_cannot_read_everything_ends_its_term(etcd, prefix, watching, monkeypatch):
    def cut_off(*_):
        raise UnavailableError("cut off")

    with Candidate(etcd.location(prefix)) as one:
        monkeypatch.setattr("sidestep.store.etcd.store.fetch", cut_off)
        one.read()
        assert (one.terms[1].leading, one.terms[1].problem) == (False, "cut off")


def test_a_standby_catches_up_with_history_that_was_compacted_away(etcd, prefix, watching):
    with Candidate(etcd.location(prefix)) as one, Candidate(etcd.location(prefix)) as two:
        one.write({"a": {}})
        one.write({"b": {}})
        etcd.call("kv/compaction", {"revision": revision(etcd)})
        watching.set()
        eventually(lambda: two.changes)
        assert two.read() == {"a": {}, "b": {}}


def test_an_import_that_fails_half_way_changes_nothing(etcd, prefix, monkeypatch):
    call, allowed = Gateway.call, iter(range(3))

    def failing(self, method, body, **limits):
        if "failure" in body and next(allowed, None) is None:
            raise UnavailableError("cut off")
        return call(self, method, body, **limits)

    with closing(open_store(etcd.location(prefix))) as store:
        store.restore({"old": {}}, overwrite=False)
        with monkeypatch.context() as patch, pytest.raises(StoreError, match="cut off"):
            patch.setattr(Gateway, "call", failing)
            store.restore(MANY, overwrite=True)
        assert store.read() == {"old": {}}
        store.restore({"new": {}}, overwrite=True)
        assert store.read() == {"new": {}}
    assert etcd.call("kv/range", under(f"/{prefix}/records/".encode()))["count"] == "1"


def test_a_full_etcd_is_named_and_can_still_be_read(tmp_path):
    with Cluster(tmp_path, flags=["--quota-backend-bytes=500000"]) as cluster:
        with Candidate(cluster.location()) as one:
            one.write({"kept": {}})
            with pytest.raises(StoreError, match=r"space exceeded; compact"):
                one.write({"big": {"text": "x" * 900_000}})
            assert not one.term.leading
        with closing(open_store(cluster.location(), read_only=True)) as store:
            assert store.read() == {"kept": {}}


def test_format_1_opens_whole_and_its_first_leader_marks_it_as_format_2(etcd, prefix):
    put(etcd, f"/{prefix}/format", '{"version": 1, "set": 4}')
    put(etcd, f"/{prefix}/records/4/a", '{"x": 1}')
    with Candidate(etcd.location(prefix)) as one, Candidate(etcd.location(prefix)) as two:
        one.write({"b": {}})
        eventually(lambda: one.read() == two.read() == {"a": {"x": 1}, "b": {}})
    (entry,) = etcd.call("kv/range", exactly(f"/{prefix}/format".encode()))["kvs"]
    assert json.loads(b64decode(entry["value"])) == {"version": 2, "set": 4}
