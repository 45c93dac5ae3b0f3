from contextlib import closing

from sidestep import schedule
from sidestep.api.resources import Demand, LinkUse, Utilization
from sidestep.cli.recording import Recording


def test_idle_seconds_stay_steps_of_the_recorded_series(tmp_path):
    idle = dict.fromkeys(LinkUse.model_fields, 0) | {"status": "up", "capacity_mbps": 10}
    link = LinkUse(**idle | {"id": "A-B", "source": "A", "destination": "B"})
    busy = [Demand(source="A", destination="D", rate_mbps=5)]
    with closing(Recording(tmp_path)) as recording:
        for second, traffic in enumerate([[], busy, [], busy]):
            recording.add(second, Utilization(max_utilization=0, links=[link]), [], traffic)
    steps = schedule("diamond", tmp_path / "traffic.csv", "shortest").steps
    assert [step.max_utilization for step in steps] == [0, 0.5, 0, 0.5]
