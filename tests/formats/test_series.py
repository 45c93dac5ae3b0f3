"""Square matrices, series of matrices and maintenance windows."""

import json
import pickle

import pytest

from sidestep import InputError, load_demands, load_topology
from sidestep.formats.series import load_series
from sidestep.formats.windows import load_windows
from tests.networks import network_of

TRIANGLE = network_of("A-B B-C C-A")


def triples(requests):
    return [(x.source, x.destination, x.rate_mbps) for x in requests]


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,0,1.5,\nB,2,0,0\nC,0,3,0\n",
        "Busy hour\n\nfrom/to;A;B;C\r\nA;-;1,5;0\r\nB;2;-;\r\nC;;3;-\r\n;;;\r\n",
        "source\tc\tb\ta\nA\t0\t1.5\t0\nB\t0\t0\t2\nC\t0\t3\t0\n",
        "A B C\nA 0 1.5 0\nB 2 0 0\nC 0 3 0\n",
        "kb/s,A,B,C,Total\nA,0,1500,0,1500\nB,2000,0,0,2000\nC,0,3000,0,3000\nTotal,2,4,0,6\n",
        "to\\from,A,B,C\nB,1.5,0,3\nA,0,2,0\nC,0,0,0\n",
    ],
)
def test_a_square_matrix_is_read_as_spreadsheets_save_it(demands, text):
    assert sorted(triples(demands(text, TRIANGLE))) == [
        ("A", "B", 1.5),
        ("B", "A", 2),
        ("C", "B", 3),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",A,B,C\nA,0,x1,0\nB,2,0,0\nC,0,3,0\n", 'line 2: rate: "x1" is not a rate'),
        (",A,B,C\nA,0,1,0\nB,2,0,0\nD,0,3,0\n", 'only one edge of the matrix has "C", "D"'),
        (",A,B,C\nA,0,1,0,4\nB,2,0,0\nC,0,3,0\n", "line 2: more cells than the 3 columns"),
        (",A,B,Z\nA,0,1,5\nB,2,0,0\nZ,0,3,0\n", 'line 2: no node "Z"'),
    ],
)
def test_a_faulty_matrix_is_refused_with_its_line(demands, text, cause):
    with pytest.raises(InputError, match=cause):
        demands(text, TRIANGLE)


def test_a_folder_is_in_name_order_with_numbers_by_their_value(save, tmp_path):
    for hour in (10, 2):
        save(f"source,destination,rate\nA,B,{hour}\n", f"hour{hour}.csv")
    save(b"\0", ".hidden")
    series = load_series(tmp_path, TRIANGLE)
    assert series.labels == ["hour2", "hour10"]
    assert [step[0].rate_mbps for step in series.steps] == [2, 10]


def test_a_table_is_grouped_by_its_step_column_and_ids_may_repeat(save):
    text = "Step,id,from,to,Mb/s\n10,x,A,B,1\n9,x,A,B,2\n10.0,y,B,C,3\n".replace("Mb/s", "mbps")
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


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_is_refused_as_one(demands, protocol):
    with pytest.raises(InputError, match="is a Python pickle"):
        demands(pickle.dumps({"flows": [1.5]}, protocol))


def test_whole_float_ids_lose_their_point_and_b_per_s_is_noticed(topology, demands):
    links = [{"source": 0.0, "target": 1.0, "capacity": 1e10}]
    nodes = [{"id": 0.0}, {"id": 1.0}]
    network = topology(json.dumps({"multigraph": False, "nodes": nodes, "links": links}))
    assert list(network.node_index) == ["0", "1"]
    assert "10,000,000,000 was taken as Mb/s" in network.warnings[0]
    assert triples(demands("source,destination,rate\n0.0,1.0,5\n", network)) == [("0", "1", 5)]


def test_sndlib_may_spell_its_unit_with_bits(demands):
    demand = "<source>A</source><target>B</target><demandValue>2000000</demandValue>"
    meta = "<meta><unit>BITSPERSEC</unit></meta>"
    text = f'<network>{meta}<demands><demand id="d">{demand}</demand></demands></network>'
    assert triples(demands(text)) == [("A", "B", 2)]
