from sidestep import FlowRequest
from sidestep.lab.measurement import distinguishable


def test_each_demand_gets_a_port_of_its_own_and_the_first_keeps_the_one_it_names():
    demands = [FlowRequest("A", "B", 1, destination_port=x) for x in (5004, None, 5004, 5201)]
    assert [x.destination_port for x in distinguishable(demands)] == [5004, 5202, 5203, 5201]
