import csv

import pytest

from sidestep import SidestepError, load_topology
from sidestep.formats.spreadsheet import write_csv

CHANGED_BY_SPREADSHEETS = ["=1+1", "+A1", "-A1", "@SUM(A1)", "007", "1e3", "1-2", "MAR1", "'=x"]


def written(tmp_path, *cells):
    write_csv(tmp_path / "out.csv", ["=heading"], [cells])
    headings, row = csv.reader((tmp_path / "out.csv").read_text("utf-8").splitlines())
    assert headings == ["'=heading"]
    return row


@pytest.mark.parametrize("name", CHANGED_BY_SPREADSHEETS)
def test_a_name_that_a_spreadsheet_would_change_is_marked_as_text(tmp_path, name):
    assert written(tmp_path, name) == [f"'{name}"]


def test_numbers_and_ordinary_names_are_left_alone(tmp_path):
    row = written(tmp_path, -1.5, 1e-9, "-0.25", "12", None, 'New "York", NY', "'s-Hertogenbosch")
    assert row == ["-1.5", "1e-09", "-0.25", "12", "", 'New "York", NY', "'s-Hertogenbosch"]


def test_names_read_back_as_they_were(tmp_path):
    names = [*CHANGED_BY_SPREADSHEETS, "#1", "Zürich"]
    write_csv(tmp_path / "out.csv", ["source", "destination"], [(name, "hub") for name in names])
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert [link.source for link in load_topology(tmp_path / "out.csv").links[::2]] == names


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(SidestepError, match="cannot be written"):
        write_csv(tmp_path / "absent" / "out.csv", ["a"], [])
