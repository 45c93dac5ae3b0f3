import math

import pytest

from sidestep import InputError

PLACES = """
nodes:
  - {name: Pole, latitude: 90, longitude: 0}
  - {name: Equator, latitude: 0, longitude: 30}
  - Nowhere
links:
  - {source: Pole, destination: Equator, capacity: 5, delay: 3, km: 400}
  - {source: Pole, destination: Equator, km: 400}
  - {source: Pole, destination: Equator}
  - {source: Pole, destination: Nowhere, weight: 4}
"""


def test_delay_comes_from_the_file_then_length_then_coordinates(topology):
    quarter_of_the_globe_km = math.pi / 2 * 6371
    delays = [link.delay_ms for link in topology(PLACES).links[::2]]
    assert delays == pytest.approx([3, 2, quarter_of_the_globe_km / 200, 0])


def test_each_default_is_noted_once(topology):
    assert topology(PLACES, capacity_mbps=40).notes == (
        "No capacity for 6 of 8 links; assumed 40 Mb/s.",
        "No delay for 2 of 8 links; derived it from the length, at 200 km per ms.",
        "No delay for 2 of 8 links; derived it from the coordinates, at 200 km per ms.",
        "No delay for 2 of 8 links; assumed 0 ms.",
        "No weight for 6 of 8 links; assumed 1.",
    )


def test_a_complete_file_has_no_notes(topology):
    assert topology("src,dst,bw,delay,weight\nA,B,1,1,1").notes == ()


def test_the_default_capacity_leaves_stated_ones_alone(topology):
    links = topology(PLACES, capacity_mbps=40).links
    assert [link.capacity_mbps for link in links[::2]] == [5, 40, 40, 40]
    with pytest.raises(InputError, match="above zero"):
        topology(PLACES, capacity_mbps=0)


def test_names_that_differ_only_in_case_are_noted(topology):
    assert '"Rome", "rome" differ' in topology("src,dst\nRome,B\nrome,C").notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "nodes: [Chicago, B]\nlinks:\n- {source: Chicgo, destination: B}",
            'line 3: no node "Chicgo"; did you mean "Chicago"?',
        ),
        ("nodes:\n- name: A\n- name: A", 'line 3: node "A" is listed twice'),
        ("nodes:\n- {dpid: 1}", "line 2: this node has no name"),
        ("nodes:\n- {name: A, latitude: 91}", "line 2: latitude must be between -90 and 90"),
        (
            "nodes:\n- {name: A, dpid: 16}\n- {name: B, dpid: 0x10}",
            'line 3: dpid "16" is used twice',
        ),
        ("id,src,dst\nx,A,B\nx,B,C", 'line 3: link id "x" is used twice (first on line 2)'),
        ("src,dst,port1,port2\nA,B,1,1\nC,A,1,1", 'line 3: port 1 of "A" is used twice'),
        ("src,dst,km\nA,B,-4", "line 2: a length must be zero or more"),
        ("nodes: [A]\nhosts:\n- {name: h, address: 10.0.0.1, switch: Z}", 'line 3: no node "Z"'),
        ("nodes: [A]\nhosts:\n- {name: h, address: 10.0.0, switch: A}", "line 3: address:"),
    ],
)
def test_an_inconsistent_network_is_refused_with_its_line(topology, refusal, text, message):
    assert refusal(topology, text).startswith(message)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("links:\n- [A, B]\n- [B, C]\nnodes: [A, B]", 'line 3: no node "C"'),
        ('{"nodes": ["A", "B"], "links": [\n["A", "B"],\n["B", "C"]]}', 'line 3: no node "C"'),
        ("src,dst,weight\nA,B,1e-5\nB,D,1e12", '"A-B" (1e-05) and "B-D" (1e+12) are too far apart'),
        (
            "links: [[A, B]]\nhosts:\n- {name: B, ip: 10.0.0.1, switch: A}",
            'line 3: host "B" has the name of a switch',
        ),
        (
            "links: [[A, B]]\nhosts:\n- {name: a, ip: 10.0.0.1, switch: A, mac: 33-33-00-00-00-01}",
            'line 3: host "a" has the multicast MAC',
        ),
    ],
)
def test_a_network_that_cannot_work_is_refused_with_the_place(topology, refusal, content, message):
    assert message in refusal(topology, content)
