"""The expected labels are worked out by hand from RFC 8660."""

import pytest

from sidestep import Segment, SidestepError
from tests.frr_ted import Ted

LIST = (Segment(node="r3"), Segment(link="r3-r4"), Segment(node="r6"))
PATH = ["r1", "r2", "r3", "r4", "r5", "r6"]


def line(origin="ISIS_L2"):
    """Router n's block starts at n * 100,000."""
    ted = Ted("1-2 2-3 3-4 4-5 5-6", origin)
    for n, vertex in ted.vertices.items():
        vertex["name"] = f"r{n}"
        vertex["segment-routing"]["srgb-lower"] = n * 100_000
    return ted


def test_each_node_sid_is_in_the_block_of_the_router_that_reads_it(learnt):
    database = learnt(line())
    assert database.labels("r1", LIST) == (100_003, 15002, 400_006)
    assert database.segments("r1", (100_003, 15002, 400_006)) == LIST
    assert database.topology().network.node("r3").node_sid == 300_003


@pytest.mark.parametrize("labels", [(300_003,), (100_007,), (15002,), (100_003, 100_006)])
def test_a_label_that_its_reader_does_not_know_has_no_segments(learnt, labels):
    assert learnt(line()).segments("r1", labels) is None


@pytest.mark.parametrize(
    ("origin", "flags", "into_r3", "into_r6"),
    [
        ("ISIS_L2", "0x40", (), ()),
        ("ISIS_L2", "0x60", (300_003,), (600_006,)),
        ("ISIS_L2", "0x70", (0,), (0,)),
        ("OSPFv2", "0x0", (), ()),
        ("OSPFv2", "0x40", (300_003,), (600_006,)),
        ("OSPFv2", "0x50", (0,), (0,)),
    ],
)
def test_labels_are_swapped_and_leave_as_the_flags_say(learnt, origin, flags, into_r3, into_r6):
    ted = line(origin)
    for n in (3, 6):
        ted.loopbacks[n]["segment-routing"]["flags"] = flags
    assert learnt(ted).label_space.stacks("r1", LIST, PATH) == [
        (200_003, 15002, 400_006),
        (*into_r3, 15002, 400_006),
        (400_006,),
        (500_006,),
        into_r6,
    ]


def test_an_absolute_sid_is_the_same_label_everywhere(learnt):
    ted = line()
    ted.loopbacks[3]["segment-routing"] |= {"pref-sid": 777, "flags": "0x4c"}
    database = learnt(ted)
    assert database.label_space.stacks("r1", LIST[:1], PATH[:3]) == [(777,), ()]
    assert database.segments("r5", [777]) == LIST[:1]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda ted: ted.loopbacks.pop(3), "r3 has no node SID"),
        (lambda ted: ted.edges[2, 3].pop("segment-routing"), "r3-r4 has no adjacency SID"),
        (lambda ted: ted.edges.pop((2, 4)), "SID of r3-r4 is gone"),
        (lambda ted: ted.vertices.pop(6), "SID of r6 leads nowhere"),
        (lambda ted: ted.vertices[4]["segment-routing"].update({"srgb-size": 6}), "index 6.*r4"),
    ],
)
def test_a_sid_that_the_topology_lacks_is_never_given(learnt, spoil, cause):
    spoil(ted := line())
    with pytest.raises(SidestepError, match=cause):
        learnt(line(), ted).labels("r1", LIST)


def test_an_adjacency_sid_holds_only_at_its_own_router(learnt):
    with pytest.raises(SidestepError, match="means nothing at r1"):
        learnt(line()).labels("r1", LIST[1:])


def test_a_label_that_was_given_again_means_the_link_that_works(learnt):
    later = Ted("1-2 1-3")
    del later.edges[1, 1]
    later.edges[0, 1]["segment-routing"][0]["adj-sid"] = 15001
    assert learnt(Ted("1-2 1-3"), later).segments("r1", [15001]) == (Segment(link="r1-r2"),)
