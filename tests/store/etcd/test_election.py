import signal
from base64 import b64encode
from contextlib import suppress

import pytest

from sidestep.store.base import StoreError, Term, UnreadError
from sidestep.store.etcd.election import LEASE_S, Election
from sidestep.store.etcd.gateway import Gateway
from tests.etcd import Cluster
from tests.store.candidates import Candidate, writer
from tests.waiting import eventually


@pytest.fixture
def real_lease(long_lease, monkeypatch):
    monkeypatch.setattr("sidestep.store.etcd.election.LEASE_S", LEASE_S)


def test_a_standby_follows_cannot_write_and_takes_over_from_a_leader_that_resigns(etcd, prefix):
    location = etcd.location(prefix)
    with Candidate(location) as one, Candidate(location, "http://two") as two:
        assert two.term == Term(False, one.term.generation, "http://one")
        one.write({"a": {}, "b": {}})
        eventually(lambda: two.changes)
        assert two.read() == {"a": {}, "b": {}}
        with pytest.raises(StoreError, match="does not lead: http://one does"):
            two.write({"c": {}})
        one.write({"a": None})
        one.close()
        eventually(lambda: two.term.leading)
        assert two.term.generation > one.term.generation
        assert two.read() == {"b": {}}


def test_a_leader_paused_past_its_lease_is_replaced_and_then_changes_nothing(etcd, prefix):
    with writer(etcd.location(prefix)) as paused:
        lines = [paused.stdout.readline()]
        with Candidate(etcd.location(prefix)) as standby:
            paused.send_signal(signal.SIGSTOP)
            eventually(lambda: standby.term.leading)
            inherited = standby.read()
            paused.send_signal(signal.SIGCONT)
            *acknowledged, last = lines + paused.stdout.readlines()
            assert last == "refused while not leading\n"
            assert {f"flow/{int(line)}" for line in acknowledged} <= inherited.keys()
            standby.write({})
            assert standby.read() == inherited


def test_etcd_itself_refuses_a_leader_that_has_not_yet_heard_of_its_fall(etcd, prefix, monkeypatch):
    monkeypatch.setattr(Election, "_renew", lambda self, office: None)
    with Candidate(etcd.location(prefix)) as one:
        etcd.call("lease/revoke", {"ID": leader_entry(etcd, prefix)["lease"]})
        assert one.term.leading
        with pytest.raises(StoreError, match="no longer leads"):
            one.write({"a": {}})
        eventually(lambda: len(one.terms) == 3)
        assert [term.leading for term in one.terms] == [True, False, True]
        assert one.read() == {}


def test_a_transaction_that_arrives_twice_or_late_is_applied_once(etcd, prefix, monkeypatch):
    sent = []
    call = Gateway.call

    def twice(self, method, body, **limits):
        if "failure" in body:
            sent.append(body)
            call(self, method, body, **limits)
        return call(self, method, body, **limits)

    monkeypatch.setattr(Gateway, "call", twice)
    with Candidate(etcd.location(prefix)) as one:
        one.write({"a": {"version": 1}})
        one.write({"a": {"version": 2}})
        assert not etcd.call("kv/txn", sent[0]).get("succeeded")
        assert one.read() == {"a": {"version": 2}}
        assert len(one.terms) == 1


def test_generations_keep_rising_in_a_store_that_starts_empty(etcd, prefix):
    with Candidate(etcd.location(prefix)) as old, Candidate(etcd.location(f"{prefix}/b")) as new:
        assert new.term.leading
        assert new.term.generation > old.term.generation


def test_one_member_of_three_can_fail_and_two_stop_writes_until_they_return(tmp_path, real_lease):
    with Cluster(tmp_path, size=3) as cluster:
        first = cluster.leader()
        location = cluster.location(first=first)
        with Candidate(location) as one, Candidate(location, "http://two") as two:
            written = {}

            def write(key):
                """As a controller does: a term may end on a busy machine, and another follows."""
                for candidate in (one, two):
                    with suppress(StoreError):
                        candidate.write({key: {}})
                        written[key] = {}
                        return True
                return False

            def write_and_compare(key):
                eventually(lambda: write(key), 30)
                eventually(lambda: written.items() <= one.read().items() == two.read().items())

            write_and_compare("before")
            cluster.pause(first)
            write_and_compare("without the leading member")

            cluster.kill(first)
            second = cluster.leader()
            (leader,) = eventually(lambda: [x for x in (one, two) if x.term.leading])
            cluster.kill(second)
            with pytest.raises(StoreError, match="no quorum"):
                leader.write({"refused": {}})
            assert not leader.term.leading
            eventually(lambda: all("no quorum" in (x.term.problem or "") for x in (one, two)))
            assert one.read() == two.read() == written

            with Candidate(location, "http://three") as late:
                assert "etcd has no quorum" in late.term.problem
                with pytest.raises(UnreadError):
                    late.read()
                cluster.start(first, second)
                eventually(lambda: late.changes)
            write_and_compare("after")
            assert one.term.leading != two.term.leading


def test_a_leader_ends_its_term_by_its_own_clock_when_etcd_falls_silent(tmp_path, real_lease):
    with Cluster(tmp_path) as cluster, Candidate(cluster.location()) as one:
        cluster.pause(0)
        eventually(lambda: not one.term.leading)
        assert "not renewed in time" in one.terms[1].problem
        cluster.resume(0)
        eventually(lambda: one.term.leading)
        assert one.term.generation > one.terms[0].generation


def leader_entry(etcd, prefix):
    key = b64encode(f"/{prefix}/leader".encode()).decode()
    return etcd.call("kv/range", {"key": key})["kvs"][0]
