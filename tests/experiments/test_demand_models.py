import pytest

from sidestep.experiments.demand_models import demand_model
from sidestep.experiments.reproduction import PAPERS
from tests.networks import network_of

RING = network_of("A-B B-C C-D D-E E-A", capacity_mbps=1200)
MARKS = {
    "irte": lambda demands: all(36 <= one.rate_mbps <= 96 for one in demands),
    "hybrid-utility": lambda demands: len({one.utility_weight for one in demands}) > 5,
    "antlbr": lambda demands: all(50 <= one.max_delay_ms <= 150 for one in demands),
    "symmetric": lambda demands: {(x.symmetric, x.rate_mbps) for x in demands} == {(True, 120)},
    "teard": lambda demands: (
        len({(x.source, x.destination) for x in demands if x.holding}) in (3, 4)
    ),
}


@pytest.mark.parametrize("paper", PAPERS)
def test_each_papers_kind_of_demand_can_be_drawn_on_any_network(paper):
    demands = demand_model(paper).demands(RING, seed=1)
    assert MARKS[paper](demands)
    assert (
        demands
        == demand_model(paper).demands(RING, seed=1)
        != demand_model(paper).demands(RING, seed=2)
    )
