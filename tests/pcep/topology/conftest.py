import pytest

from sidestep import Network, load_topology
from sidestep.pcep.topology.database import LinkStateDatabase


@pytest.fixture
def file(tmp_path):
    def file(text, capacity_mbps=None):
        (tmp_path / "routers.yaml").write_text(text)
        return load_topology(tmp_path / "routers.yaml", capacity_mbps=capacity_mbps)

    return file


@pytest.fixture
def learnt():
    def learnt(*teds, declared=None, capacity_mbps=None):
        database = LinkStateDatabase(declared or Network((), ()), capacity_mbps, learns=True)
        for ted in teds:
            database.learn(ted.text)
        return database

    return learnt
