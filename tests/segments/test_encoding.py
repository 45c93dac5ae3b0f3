from itertools import permutations

import pytest

from sidestep.segments.diversion import drn
from sidestep.segments.encoding import encode
from sidestep.segments.hybrid import labelled_stretch
from sidestep.segments.shortest_paths import ShortestPaths
from tests.networks import all_paths, fewest_segments, follow, network_of, random_network


@pytest.mark.parametrize("seed", range(25))
def test_every_path_gets_the_shortest_segment_list_that_yields_it(seed):
    network = random_network(seed, most_nodes=6)
    paths = ShortestPaths(network)
    for source, destination in permutations(network.node_index, 2):
        for path in all_paths(network, source, destination):
            links = paths.positions(link.id for link in path)
            segments = encode(paths, links)
            assert follow(network, source, segments) == list(path)
            assert len(segments) == fewest_segments(network, path)


@pytest.mark.parametrize(
    ("path", "expected"),
    [("R1 R4 R7 R9 R11", 0), ("R1 R3 R7 R9 R11", 2), ("R1 R2 R4 R7 R10 R9 R11", 4)],
)
def test_drn_matches_the_case_study_of_the_irte_paper(path, expected):
    assert drn(path.split(), ["R1", "R4", "R7", "R9", "R11"]) == expected


@pytest.mark.parametrize(
    ("ip_only", "links", "expected"),
    [
        ("", "S-A A-C C-B B-T", range(4)),
        ("ST", "S-A A-C C-B B-T", range(1, 3)),
        ("ST", "S-A A-B B-T", range(0)),
        ("C", "S-A A-C C-B B-T", None),
    ],
)
def test_labels_are_used_between_sr_nodes_only(ip_only, links, expected):
    paths = ShortestPaths(network_of("S-A A-B B-T A-C C-B", ip_only=set(ip_only)))
    assert labelled_stretch(paths, paths.positions(links.split())) == expected
