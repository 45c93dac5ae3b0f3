from collections import Counter

import pytest

from sidestep import simulate
from sidestep.experiments.findings import Figure, Table
from sidestep.experiments.generators import uniform
from sidestep.experiments.papers import irte, irte_runs
from sidestep.experiments.plots import draw
from sidestep.experiments.reproduction import Bench, reproduce
from tests.networks import network_of, public_data

# A ring of five with a doubled cable and speeds that the paper's protocol overrides.
RING = "graph [ multigraph 1 {} {} ]".format(
    " ".join(f'node [ id {n} label "n{n}" ]' for n in range(5)),
    " ".join(f"edge [ source {n % 5} target {(n + 1) % 5} LinkSpeedRaw 1e9 ]" for n in range(6)),
)


class OneSeed(Bench):
    def seeds(self, full, quick):
        return range(1)


def networks_of(bench):
    (table,) = irte.networks(bench)
    return {row[0]: row[1:4] for row in table.rows}


def test_without_data_the_output_says_which_networks_are_left_out():
    networks = networks_of(Bench())
    assert networks["Bellcanada"] == ("topohub", 48, 64)
    assert "left out" in networks["Ion"][0]


def test_the_zoos_own_files_have_the_sizes_of_table_2_where_that_is_right():
    networks = networks_of(Bench(data=public_data()))
    assert networks["Ion"] == ("Ion.gml", 125, 146)
    assert networks["Bellsouth"] == ("Bellsouth.gml", 51, 66)


def test_every_experiment_runs_on_the_users_files(tmp_path, monkeypatch):
    monkeypatch.setattr(irte_runs, "OPTIMAL_SECONDS", 0.05)
    for name in list(irte_runs.TABLE_2)[1:]:
        (tmp_path / f"{name.upper()}.gml").write_text(RING)
    found = list(reproduce(irte.PAPER, OneSeed(data=tmp_path)))
    tables = {one.name: one.plain_rows() for one in found if isinstance(one, Table)}
    assert (tables["networks"][-1]["From"], tables["networks"][-1]["Edges"]) == ("ION.gml", 5)
    peaks = {row["Algorithm"]: row["Peak"] for row in tables["peaks"]}
    ring = network_of("n0-n1 n1-n2 n2-n3 n3-n4 n4-n0", capacity_mbps=100)
    direct = simulate(ring, uniform(ring, 25, (3, 8)), "shortest")
    assert peaks["shortest"] == pytest.approx(direct.max_utilization)
    assert tables["flows"][3]["shortest"] == pytest.approx(peaks["shortest"])
    assert len(tables["claims"]) == 21
    # With shared capacity, a cable's load is that of both its directions.
    cables = Counter()
    for link in direct.links:
        cables[frozenset(link.id.split("-"))] += link.utilization
    assert tables["peaks-shared"][-6]["Peak"] == pytest.approx(max(cables.values()))
    figures = {one.name: one for one in found if isinstance(one, Figure)}
    draw(figures["flows"], tmp_path / "flows.png")
    assert (tmp_path / "flows.png").read_bytes().startswith(b"\x89PNG")
