import pytest

from sidestep.model import InputError
from sidestep.store.backup import backup_text, parse_backup, save_backup
from sidestep.store.base import StoreError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("records", [{}, {"flow/Zürich\n": {"rate_mbps": 0.1}, "settings": {}}])
def test_a_backup_reads_back_however_an_editor_saved_it(records, encoding):
    data = backup_text(records).replace("\n", "\r\n").encode(encoding)
    assert parse_backup(data, "b.json") == records


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "line 1: not a whole backup"),
        (b"\x80\x81\x82\x83", "not a backup"),
        pytest.param(b"[" * 100_000, "not a", id="deep"),
        (b'{"flows": []}', "not a file that"),
        (b'{"sidestep_state": 3, "records": {}}', "format 3.*upgrade"),
        (b'{"sidestep_state": 3, "tables": []}', "format 3.*upgrade"),
        (b'{"sidestep_state": 1, "records": {"a": null}}', "'a' is not a JSON object"),
        (b'{"sidestep_state": 1, "records": {"a": {}, "a": {}}}', "'a' appears twice"),
        (b'{"sidestep_state": 1, "records": {"a": {"rate": NaN}}}', "'a' cannot be stored"),
    ],
)
def test_a_bad_backup_is_refused_with_its_name_and_the_cause(data, message):
    with pytest.raises(InputError, match=f"^b.json.*{message}"):
        parse_backup(data, "b.json")


def test_saving_replaces_the_file_and_leaves_nothing_else(tmp_path):
    save_backup({"a": {}}, tmp_path / "b.json")
    save_backup({"b": {}}, tmp_path / "b.json")
    assert [parse_backup(file.read_bytes(), "") for file in tmp_path.iterdir()] == [{"b": {}}]
    with pytest.raises(StoreError, match="No such file or directory"):
        save_backup({}, tmp_path / "missing" / "b.json")
