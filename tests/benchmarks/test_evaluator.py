import pytest

from benchmarks.evaluator import Instance, Verdict

GRAPH = """NODES 3
label x y
a 0 0
b 0 0
c 0 0

EDGES 3
label src dest weight bw delay
ab 0 1 1 100 1
bc 1 2 1 50 1
ac 0 2 2 200 1
"""


@pytest.fixture
def judge(tmp_path):
    (tmp_path / "t.graph").write_text(GRAPH)
    (tmp_path / "t.demands").write_text("DEMANDS 1\nlabel src dest bw\nd 0 2 40\n")
    instance = Instance(tmp_path / "t.graph")
    return lambda *segments: instance.judge([{"id": "d", "routes": [{"segments": segments}]}])


def test_peaks_are_those_of_the_three_possible_lists(judge):
    assert judge({"node": "c"}) == Verdict(20 / 50, 0, 1)
    assert judge({"link": "ac"}) == Verdict(40 / 200, 1, 1)
    assert judge({"node": "b"}, {"node": "c"}) == Verdict(40 / 50, 1, 2)


@pytest.mark.parametrize("segment", [{"node": "b"}, {"link": "bc"}])
def test_a_list_that_goes_astray_is_an_error(judge, segment):
    with pytest.raises(ValueError, match=r"jumps|does not arrive"):
        judge(segment)
