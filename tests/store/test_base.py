"""What both stores promise."""

from contextlib import closing

import pytest

from sidestep.store.base import StoreError
from sidestep.store.location import open_store
from tests.store.candidates import Candidate, writer


def stored(location):
    with closing(open_store(location, read_only=True)) as store:
        return store.read()


def restore(location, records, overwrite=False):
    with closing(open_store(location)) as store:
        store.restore(records, overwrite=overwrite)


def test_a_lone_controller_leads_an_empty_store(location):
    with Candidate(location) as one:
        assert (one.term.leading, one.term.leader_url) == (True, "http://one")
        assert one.read() == {}


def test_records_are_added_replaced_and_deleted_and_outlive_the_controller(location):
    expected = {"flow/b": {"rate": 2.5}, "settings": {}}
    with Candidate(location) as one:
        one.write({"settings": {}, "flow/a": {"rate": 1}, "flow/b": {"rate": 2}})
        one.write({"flow/a": None, "flow/b": {"rate": 2.5}, "flow/never": None})
        one.write({})
        assert one.read() == expected
        assert one.changes == 0
    with Candidate(location) as again:
        assert again.read() == expected


def test_any_text_is_a_key_and_keys_come_in_order(location):
    names = [
        "",
        "a",
        "A",
        "a/",
        "a\0b",
        "../leader",
        "'; DROP TABLE records;--",
        "Zürich 🛰",
        "\ud800",
    ]
    records = {f"flow/{name}": {"id": name, "nested": [1e-300, 2**70, None]} for name in names}
    with Candidate(location) as one:
        one.write(records)
        assert list(one.read().items()) == sorted(records.items())
        assert list(stored(location).items()) == sorted(records.items())
        one.write(dict.fromkeys(records))
        assert one.read() == {}


def test_a_write_may_exceed_the_limits_of_one_etcd_transaction(location):
    records = {f"flow/{number}": {"number": number} for number in range(2500)}
    records |= {f"big/{number}": {"text": "x" * 999_000} for number in range(5)}
    with Candidate(location) as one:
        one.write(records)
        assert one.read() == records == stored(location)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"text": "x" * 10**6}, "the limit is 1,000,000"),
        ({"rate": float("nan")}, "cannot be stored"),
    ],
)
def test_a_record_that_cannot_be_stored_stops_the_whole_write_and_not_the_term(
    location, record, cause
):
    with Candidate(location) as one:
        with pytest.raises(StoreError, match=cause):
            one.write({"good": {}, "bad": record})
        assert stored(location) == {}
        assert [term.leading for term in one.terms] == [True]


def test_kill_9_loses_no_acknowledged_write(location):
    with writer(location) as process:
        acknowledged = [process.stdout.readline() for _ in range(30)]
        process.kill()
        acknowledged += process.stdout.readlines()
    assert {f"flow/{int(line)}" for line in acknowledged} <= stored(location).keys()


def test_reading_a_store_that_does_not_exist_creates_none(location):
    for _ in range(2):
        with pytest.raises(StoreError, match="holds no Sidestep state"):
            stored(location)


def test_restore_replaces_records_only_when_told_to(location):
    restore(location, {"a": {}, "b": {}})
    with pytest.raises(StoreError, match="already holds 2 records"):
        restore(location, {"c": {}})
    assert stored(location) == {"a": {}, "b": {}}
    restore(location, {"c": {}}, overwrite=True)
    with Candidate(location) as one:
        one.write({"d": {}})
        assert one.read() == {"c": {}, "d": {}} == stored(location)


def test_restore_is_refused_while_a_controller_runs(location):
    with Candidate(location) as one:
        one.write({"a": {}})
        with pytest.raises(StoreError, match=r"controller .*is using"):
            restore(location, {"b": {}}, overwrite=True)
        assert stored(location) == {"a": {}}
