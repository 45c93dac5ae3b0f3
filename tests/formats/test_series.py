import json

import pytest

from sidestep import InputError, load_demands, load_topology
from sidestep.formats.series import load_series
from tests.networks import network_of

TRIANGLE = network_of("A-B B-C C-A")


def triples(requests):
    return [(x.source, x.destination, x.rate_mbps) for x in requests]


def test_a_folder_is_in_name_order_with_numbers_by_their_value(save, tmp_path):
    for hour in (10, 2):
        save(f"source,destination,rate\nA,B,{hour}\n", f"hour{hour}.csv")
    save(b"\0", ".hidden")
    series = load_series(tmp_path, TRIANGLE)
    assert series.labels == ["hour2", "hour10"]
    assert [step[0].rate_mbps for step in series.steps] == [2, 10]


def test_a_table_is_grouped_by_its_step_column_and_ids_may_repeat(save):
    text = "Step,id,from,to,Mb/s\n10,x,A,B,1\n9,x,A,B,2\n10.0,y,B,C,3\n"
    series = load_series(save(text), TRIANGLE)
    assert series.labels == ["9", "10"]
    assert list(map(triples, series.steps)) == [[("A", "B", 2)], [("A", "B", 1), ("B", "C", 3)]]


def test_each_line_of_a_hist_file_is_a_matrix_row_by_row(save):
    file = save("9 1 2 3 9 4 5 6 9\n\n0 0 0 0 0 0 0 7 0\n", "day.hist")
    first, second = load_series(file, TRIANGLE).steps
    assert triples(first)[:3] == [("A", "B", 1), ("A", "C", 2), ("B", "A", 3)]
    assert [x for x in triples(second) if x[2]] == [("C", "B", 7)]
    with pytest.raises(InputError, match="give it to `sidestep schedule`"):
        load_demands(file)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3 4\n", "line 1: has 4 numbers, and 3 nodes need 9"),
        ("0 0 0 0 0 0 0 0 0\n0 x 0 0 0 0 0 0 0\n", "line 2: 'x' is not a number"),
        ("0 nan 0 0 0 0 0 0 0\n", "line 1: a rate must be a finite number"),
        ("0 0 0 0 0 0 0 0 0\n" * 10_001, "up to 10,000 steps"),
    ],
    ids=["short", "word", "nan", "long"],
)
def test_a_faulty_hist_file_is_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        load_series(save(text, "day.hist"), TRIANGLE)


@pytest.mark.parametrize(("ids", "ends"), [((1, 0), ("v1", "v0")), ((7, 3), ("7", "3"))])
def test_roadef_demands_find_their_nodes_by_id_in_any_order(save, ids, ends):
    link = {"id": 5, "from": ids[0], "to": ids[1], "metric": 2, "capacity": 10}
    nodes = [{"id": x, "name": f"v{x}"} for x in ids]
    net = {"directed": True, "multigraph": False, "nodes": nodes, "links": [link]}
    network = load_topology(save(json.dumps(net)))
    traffic = {"num_time_slots": 2, "demands": [{"s": ids[0], "t": ids[1], "v": [1, 2]}]}
    series = load_series(save(json.dumps(traffic)), network)
    assert list(map(triples, series.steps)) == [[(*ends, 1)], [(*ends, 2)]]
    assert (network.link("5").source, series.roadef) == (ends[0], True)
