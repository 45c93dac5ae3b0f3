import io
import json
from contextlib import closing
from pathlib import Path

import pytest

from sidestep.store.location import open_store
from tests.cli.invoke import sidestep
from tests.etcd import Cluster

STORED = json.loads((Path(__file__).parents[1] / "control/state-format-1.json").read_text())[
    "records"
]


@pytest.fixture
def state(capsys, monkeypatch):
    def run(*arguments, stdin=""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        return sidestep(capsys, "state", *arguments)

    return run


def backup(records):
    return json.dumps({"sidestep_state": 1, "records": records})


def flow(number):
    record, own = STORED["flow/long"], {"id": f"Zürich/{number}", "rate_mbps": number / 7}
    return record | {"asked": record["asked"] | own, "request": record["request"] | own}


def test_ten_thousand_flows_go_from_a_running_controller_to_etcd_and_back_unchanged(
    state, tmp_path
):
    records = {f"flow/Zürich/{number}": flow(number) for number in range(10_000)}
    first, second, file = tmp_path / "first", tmp_path / "second", tmp_path / "backup.json"
    with closing(open_store(str(first))) as running:
        running.write(records)
        assert "Exported 10,000 records" in state("export", file, "--state", first).err
    with Cluster(tmp_path / "etcd") as etcd:
        assert state("import", file, "--state", etcd.location()).status == 0
        piped = state("export", "--state", etcd.location()).out
    assert piped == file.read_text()
    assert state("import", "-", "--state", second, stdin=piped).status == 0
    with closing(open_store(str(second))) as store:
        assert store.read() == records


def test_import_replaces_the_default_state_only_with_force(state, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert state("import", "-", stdin=backup({"a": {}})).status == 0
    refused = state("import", "-", stdin=backup({"b": {}}))
    assert refused.status == 1
    assert f"{tmp_path}/sidestep already holds 1 record; --force" in refused.err
    assert state("import", "-", "--force", stdin=backup({"b": {}})).status == 0
    assert json.loads(state("export").out)["records"] == {"b": {}}


def test_a_bad_backup_gets_one_line_and_creates_no_state(state, tmp_path):
    result = state("import", "-", "--state", tmp_path / "new", stdin=backup({"a": {}})[:-3])
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "standard input line 1: not a whole backup" in result.err
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("key", "record", "cause"),
    [
        ("flow/Zürich/1", flow(1) | {"created_at": "today"}, "created_at: input should be a valid"),
        ("flow/Zürich/1", flow(1) | {"prefixes": ["10.0.0.300", None]}, "Octet 300"),
        ("flow/Zürich/2", flow(1), "its key is not its flow's id"),
        ("cable/1", {"ends": [[1, 2]]}, "ends: list should have at least 2"),
        ("link/A-B", {"capacity_mbps": -1}, "capacity_mbps: input should be greater than 0"),
        ("settings", {"max_segments": {"value": 0, "flag": 3}}, "max_segments"),
    ],
)
def test_a_record_that_no_controller_could_load_replaces_nothing(
    state, tmp_path, key, record, cause
):
    with closing(open_store(str(tmp_path))) as store:
        store.write(STORED)
    result = state("import", "-", "--force", "--state", tmp_path, stdin=backup({key: record}))
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert f"the record '{key}' is damaged" in result.err and cause in result.err
    with closing(open_store(str(tmp_path))) as store:
        assert store.read() == STORED


@pytest.mark.parametrize(("file", "folder"), [("old.json", "missing"), ("state/state.db", "state")])
def test_a_refused_export_overwrites_nothing(state, tmp_path, file, folder):
    open_store(str(tmp_path / "state")).close()
    (tmp_path / "old.json").write_text("yesterday's")
    before = (tmp_path / file).read_bytes()
    result = state("export", tmp_path / file, "--state", tmp_path / folder)
    assert result.status
    assert result.err.count("\n") == 1
    assert (tmp_path / file).read_bytes() == before
