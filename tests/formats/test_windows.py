import json

import pytest

from sidestep import InputError
from sidestep.formats.windows import load_windows
from tests.networks import network_of

TRIANGLE = network_of("A-B B-C C-A")


def test_a_window_takes_a_cable_and_an_intervention_one_direction(save):
    table = load_windows(save("step,link\nnight,A-B\n0,B-C\n"), TRIANGLE, ["day", "night"])
    assert table.down == {1: {"A-B", "B-A"}, 0: {"B-C", "C-B"}}
    rules = {"max_segments": 4, "budget": [{"t": 1, "value": 7}]}
    rules["interventions"] = [{"t": 1, "links": ["A-B"]}]
    scenario = load_windows(save(json.dumps(rules)), TRIANGLE, ["0", "1"])
    assert (scenario.down, scenario.max_segment_changes) == ({1: {"A-B"}}, {1: 7})
    with pytest.raises(
        InputError, match='line 2: no step "0"; the series has the steps "1" to "2"'
    ):
        load_windows(save("step,link\n0,A-B\n"), TRIANGLE, ["1", "2"])
