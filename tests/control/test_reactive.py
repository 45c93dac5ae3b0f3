import pytest

from sidestep.algorithms.registry import algorithm_names
from sidestep.control.settings import Settings
from sidestep.dataplane import Connection
from tests.control.plain_plane import PlainPlane, in_a_loop, running, until
from tests.halves import Halves
from tests.networks import network_of

DIAMOND = network_of("A-B B-D A-C C-D", capacity_mbps=10)
ONE_PATH = "shortest", "lpr"
"""Baselines that know a single path for each pair, by their definition."""


def reactive(plane, state, algorithm):
    """Without the closed loop, which would hide what the algorithm did."""
    name, parameters = (
        getattr(algorithm, "name", algorithm),
        {"zeta": 1} if algorithm == "iaco" else {},
    )
    settings = Settings(name, rebalance=False)
    return running(plane, state, algorithm, parameters, reactive=True, settings=settings)


async def connect(plane, port):
    plane.listener.connection_opened(
        Connection("10.0.0.1", "10.0.0.3", "tcp", port, 5001), "A", "D"
    )
    name = f"tcp:10.0.0.1:{port}-10.0.0.3:5001"
    await until(lambda: name in plane.installed)
    return name


@pytest.mark.parametrize("algorithm", [x for x in algorithm_names() if x not in ONE_PATH])
@in_a_loop
async def test_a_second_large_connection_takes_the_idle_path(tmp_path, algorithm):
    async with reactive(plane := PlainPlane(DIAMOND), tmp_path, algorithm) as controller:
        first = await connect(plane, 40_000)
        for _ in range(6):
            await plane.measure({first: 7})
        second = await connect(plane, 40_002)
        assert plane.links_of(first) != plane.links_of(second)
        assert not controller.replica.engine.load.reserved.any()


@pytest.mark.parametrize("algorithm", ["balance", "lba-dr", "iaco", "mha", "teard", "symmetric"])
@in_a_loop
async def test_connections_that_start_together_part_once_they_are_measured(tmp_path, algorithm):
    async with reactive(plane := PlainPlane(DIAMOND), tmp_path, algorithm) as controller:
        first, second = [await connect(plane, port) for port in (40_000, 40_002)]
        for _ in range(4):
            await plane.measure({first: 5, second: 5})
            await until(lambda: not any(map(controller.leader.requests.is_busy, plane.installed)))
        assert plane.links_of(first) != plane.links_of(second)


@in_a_loop
async def test_a_connection_weighs_on_one_route_of_a_split_and_many_follow_the_shares(tmp_path):
    async with reactive(plane := PlainPlane(DIAMOND), tmp_path, Halves) as controller:
        names = [await connect(plane, port) for port in range(40_000, 40_100)]
        await plane.measure({names[0]: 4})
        assert sorted(controller.replica.engine.load.total)[-3:] == [0, 4, 4]
        upper = sum(plane.links_of(name) == [["A-B", "B-D"]] for name in names)
        assert 35 < upper < 65


@pytest.mark.parametrize(
    ("network", "zeta", "warned"),
    [(DIAMOND, 0.5, True), (DIAMOND, 1, False), (network_of("A-B B-C C-D D-E E-A"), 0.5, False)],
)
@in_a_loop
async def test_iaco_says_when_its_zeta_forbids_every_detour(tmp_path, network, zeta, warned):
    async with running(PlainPlane(network), tmp_path, "iaco", {"zeta": zeta}) as controller:
        assert ["--set zeta=1" in text for text in controller.warnings()] == [True] * warned
