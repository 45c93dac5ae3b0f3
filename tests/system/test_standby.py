"""Controllers on a real etcd, which one that does not lead must describe truthfully."""

from contextlib import closing

import pytest

from sidestep import ApiError, Client
from sidestep.api.listeners import address_of, listen
from sidestep.api.server import Listeners, serve
from tests.diamond import DIAMOND
from tests.etcd import Cluster
from tests.fake_network import FakeNetwork, LoopThread
from tests.waiting import eventually


@pytest.fixture
def start(request):
    """Starts one more controller, without switches, and gives its client."""

    def start(location, advertised_url=None, **options):
        listeners = Listeners(
            listen("--openflow", "0"), listen("--api", "0"), advertised_url=advertised_url
        )
        client = Client(address_of(listeners.api))
        server = LoopThread(serve(FakeNetwork(DIAMOND, "", **options).options, listeners, location))
        request.addfinalizer(server.stop)
        request.addfinalizer(client.close)
        return client

    return start


@pytest.fixture
def etcd(tmp_path):
    with Cluster(tmp_path) as cluster:
        yield cluster


def test_one_that_starts_without_a_quorum_does_not_claim_that_there_are_no_flows(tmp_path, start):
    with Cluster(tmp_path, size=3) as cluster:
        with FakeNetwork(DIAMOND, cluster.location()) as net:
            net.client.add_flow("h1", "h3", 1, id="video")
        cluster.kill(1, 2)
        client = start(cluster.location())
        eventually(lambda: "no quorum" in str(client.health().warnings), 30)
        for read in (client.flows, client.topology, lambda: client.flow("video")):
            with pytest.raises(ApiError, match=r"not been read yet: .*quorum") as refusal:
                read()
            assert refusal.value.status == 503
        cluster.start(1, 2)
        eventually(lambda: client.health().flows, 30)
        assert client.flow("video").rate_mbps == 1


def test_two_that_advertise_one_address_are_told_so(etcd, start):
    leader = start(etcd.location(), advertised_url="one:8080/")
    assert eventually(lambda: leader.health().leader) == "http://one:8080"
    standby = start(etcd.location(), advertised_url="http://one:8080")
    eventually(lambda: "its own --advertise" in str(standby.health().warnings))
    with pytest.raises(ApiError, match="its own --advertise"):
        standby.update_settings(max_segments=2)


def test_flows_that_went_between_two_terms_are_announced_and_an_emptied_store_is_logged(
    etcd, caplog
):
    with FakeNetwork(DIAMOND, etcd.location()) as net, closing(net.client.events()) as events:
        net.client.add_flow("h1", "h3", 1, id="video")
        next(events)
        etcd.call("kv/deleterange", {"key": "AA==", "range_end": "AA=="})
        soon = (event for event, _ in zip(events, range(40), strict=False))
        assert any(x.kind == "flows" and x.data["removed"] == ["video"] for x in soon)
    assert "The store has become empty, which has cost 1 flow" in caplog.text


def test_a_standby_with_other_flags_than_the_leaders_says_which(etcd, start):
    leader = start(etcd.location())
    eventually(lambda: leader.health().role == "leader")
    alike = start(etcd.location())
    other = start(etcd.location(), algorithm="iaco", reactive=True)
    eventually(
        lambda: "--algorithm, --set, --rebalance, --reactive" in str(other.health().warnings)
    )
    assert eventually(lambda: alike.health().leader) and not alike.health().warnings
