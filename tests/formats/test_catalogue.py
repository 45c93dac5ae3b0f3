from pathlib import Path

import networkx as nx
import pytest

from sidestep import InputError, load_demands, load_topology
from sidestep.formats.catalogue import catalogue_demands, catalogue_names
from tests.networks import public_data


@pytest.mark.parametrize(
    ("name", "nodes", "cables"),
    [
        ("abilene", 11, 14),
        ("sndlib/abilene", 12, 15),
        ("ZOO/bellcanada", 48, 64),
        ("sndlib/geant", 22, 36),
        ("MIRA", 15, 27),
        ("cesnet", 20, 32),
        ("cost239", 11, 26),
        ("nsfnet", 14, 21),
        ("zoo/Nsfnet", 13, 15),
    ],
)
def test_a_name_gives_the_published_network(name, nodes, cables):
    network = load_topology(name)
    assert (len(network.nodes), len(network.links)) == (nodes, 2 * cables)


def test_every_listed_name_loads_connected():
    assert len(catalogue_names()) > 230
    for name in catalogue_names():
        network = load_topology(name)
        assert network.name == name
        assert nx.is_strongly_connected(network.to_networkx())


def test_delays_from_coordinates_agree_with_topohub_s_distances():
    ours, theirs = load_topology("nsfnet"), load_topology("sndlib/nobel-us")
    delays = {link.id: link.delay_ms for link in theirs.links}
    assert {link.id: link.delay_ms for link in ours.links} == pytest.approx(delays, rel=0.005)


@pytest.mark.parametrize("name", ["sndlib/di-yuan", "sndlib/india35"])
def test_a_drawing_gives_no_delays(name):
    assert {link.delay_ms for link in load_topology(name).links} == {0}


@pytest.mark.parametrize("name", ["mira", "cesnet"])
def test_the_teard_networks_are_those_of_its_traces(name):
    assert load_topology(name).links == load_topology(public_data("teard", f"{name}.csv")).links


def test_an_sndlib_name_gives_its_matrix():
    requests = load_demands("sndlib/GEANT", load_topology("geant"))
    assert len({(request.source, request.destination) for request in requests}) == 22 * 21
    assert requests == catalogue_demands("geant")


def test_the_example_demands_fit_their_network():
    requests = load_demands("diamond", load_topology("diamond"))
    assert [request.rate_mbps for request in requests] == [6, 7, 3, 0.8]


def test_a_network_without_a_matrix_says_so():
    assert catalogue_demands("abilene") == []
    with pytest.raises(InputError, match="comes without demands"):
        load_demands("abilene")


def test_a_file_hides_a_name_and_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("abilene").write_text("src,dst\nA,B")
    Path("mira").mkdir()
    assert (len(load_topology("abilene").nodes), len(load_topology("mira").nodes)) == (2, 15)


@pytest.mark.parametrize(
    ("slip", "name"), [("abilen", "abilene"), ("sndlib/gaent", "sndlib/geant")]
)
def test_a_misspelt_name_gets_a_suggestion(slip, name):
    with pytest.raises(InputError, match=f'did you mean "{name}"'):
        load_topology(slip)
