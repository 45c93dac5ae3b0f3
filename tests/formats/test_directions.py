import json
from itertools import permutations

import pytest

from sidestep.model.documents import network_document


def ways(network):
    return [(link.id, link.capacity_mbps) for link in network.links]


def test_a_repeated_row_is_a_parallel_cable(topology):
    network = topology("src,dst,bw\nA,B,1\nA,B,2")
    assert ways(network) == [("A-B", 1), ("B-A", 1), ("A-B~2", 2), ("B-A~2", 2)]


def test_a_list_of_both_directions_is_not_doubled(topology):
    network = topology("src,dst,bw\nA,B,1\nB,C,3\nB,A,2\nC,B,3")
    assert ways(network) == [("A-B", 1), ("B-C", 3), ("B-A", 2), ("C-B", 3)]
    assert "one direction" in network.notes[0]


def test_one_reversed_row_among_cables_is_a_parallel_cable_and_is_noted(topology):
    network = topology("src,dst\nA,B\nB,C\nB,A")
    assert len(network.links) == 6
    assert "parallel cables" in network.notes[0]


def test_links_with_ids_and_a_missing_reverse_must_say_what_they_are(topology, refusal):
    message = refusal(topology, "id,src,dst\nA-B,A,B\nB-A,B,A\nB-C,B,C")
    assert message.startswith("line 2:")
    assert "set directed" in message


def test_what_the_file_says_overrides_the_look_of_its_links(topology):
    assert len(topology("directed: false\nlinks: [[A, B], [B, A]]").links) == 4
    assert len(topology("directed: true\nlinks: [[A, B], [B, C]]").links) == 2


def test_one_entry_can_be_one_way(topology):
    network = topology("src,dst,directed\nA,B,\nB,C,yes")
    assert [link.id for link in network.links] == ["A-B", "B-A", "B-C"]


def test_the_way_back_has_its_own_id_and_swapped_ports(topology):
    _, back = topology("id,src,dst,source_port,destination_port\nsea,A,B,2,3").links
    assert (back.id, back.source, back.source_port, back.destination_port) == (
        "sea~back",
        "B",
        3,
        2,
    )


@pytest.mark.parametrize(
    "rows",
    [
        ("sat,A,B,1,true", "fibre,A,B,100,false"),
        ("sat,A,B,100,true", "fibre,B,A,100,false"),
        ("sat,A,B,1,true", "fibre,A,B,100,true", "fibre~back,B,A,100,true"),
    ],
)
def test_a_one_way_link_never_takes_a_cables_way_back(topology, rows):
    for order in permutations(rows):
        network = topology("\n".join(["id,src,dst,bw,directed", *order]))
        for read in (network, topology(json.dumps(network_document(network)))):
            assert read.opposite == {"fibre": "fibre~back", "fibre~back": "fibre"}
