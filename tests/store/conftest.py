from uuid import uuid4

import pytest

from tests.etcd import Cluster


@pytest.fixture(scope="package")
def etcd(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("etcd")) as cluster:
        yield cluster


@pytest.fixture
def prefix():
    return uuid4().hex


@pytest.fixture(params=["sqlite", "etcd"])
def location(request, tmp_path, prefix):
    if request.param == "sqlite":
        return str(tmp_path / "a state? #1")
    return request.getfixturevalue("etcd").location(prefix)
