import re

import pytest

from sidestep import FlowRequest, Node
from tests.formats.samples import SNDLIB, SNDLIB_XML

both_formats = pytest.mark.parametrize("text", [SNDLIB, SNDLIB_XML], ids=["native", "xml"])


@both_formats
def test_only_installed_capacity_counts(topology, text):
    network = topology(text, capacity_mbps=7)
    assert network.nodes == (Node("Ash", 50, 5), Node("Elm", 51, 6), Node("Oak"))
    assert [link.capacity_mbps for link in network.links] == [2500, 2500, 7, 7]


@both_formats
def test_the_same_file_gives_the_demands(topology, demands, text):
    assert demands(text, topology(text)) == [FlowRequest("Ash", "Oak", 250, "d1")]


def test_a_network_that_lists_both_directions_is_not_doubled(topology):
    network = topology(SNDLIB.replace("( Elm Oak )", "( Elm Ash )"))
    assert [link.id for link in network.links] == ["Ash-Elm", "Elm-Ash"]


@pytest.mark.parametrize(
    "text", [SNDLIB.replace("51.0", "351.0"), SNDLIB_XML.replace("geographical", "pixel")]
)
def test_pixels_give_no_delay(topology, text):
    network = topology(text)
    assert network.nodes[0] == Node("Ash")
    assert network.links[0].delay_ms == 0


def test_a_demand_matrix_may_be_empty_and_is_no_topology(topology, demands, refusal):
    matrix = re.sub(r"<(links|demands)>.*?</\1>", "", SNDLIB_XML, flags=re.DOTALL)
    assert demands(matrix) == []
    assert "give it as the demands" in refusal(topology, matrix)


def test_a_cut_or_garbled_file_is_refused(topology, refusal):
    cut = SNDLIB[: SNDLIB.index("  two")]
    assert refusal(topology, cut) == "line 10: the section LINKS is never closed"
    assert refusal(topology, SNDLIB.replace("( Ash Elm )", "Ash")).startswith("line 11: expected")


def test_sndlib_may_spell_its_unit_with_bits(demands):
    demand = "<source>A</source><target>B</target><demandValue>2000000</demandValue>"
    meta = "<meta><unit>BITSPERSEC</unit></meta>"
    text = f'<network>{meta}<demands><demand id="d">{demand}</demand></demands></network>'
    assert demands(text) == [FlowRequest("A", "B", 2, "d")]
