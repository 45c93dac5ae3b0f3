import gzip
import pickle

import pytest

from sidestep import InputError, load_topology
from sidestep.formats import source

CLEAN = {
    "csv": "source,destination,capacity_mbps\nZürich,São Paulo,2.5\n",
    "json": '{\n"links": [\n{"source": "Zürich", "target": "São Paulo", "capacity": 2.5}\n]}\n',
    "yaml": "links:\n  - source: Zürich\n    destination: São Paulo\n    capacity_mbps: 2.5\n",
}
SAVED = {
    "clean": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "combining accents": lambda text: text.replace("ü", "u\u0308"),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "title": lambda text: "Our backbone, March 2024\n" + text,
    "other case": lambda text: text.replace("source", "SOURCE").replace("capacity", "Capacity"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("kind", CLEAN)
def test_however_a_file_was_saved_it_gives_the_same_links(topology, kind, saved):
    links = topology(SAVED[saved](CLEAN[kind])).links
    assert [(link.source, link.destination, link.capacity_mbps) for link in links] == [
        ("Zürich", "São Paulo", 2.5),
        ("São Paulo", "Zürich", 2.5),
    ]


def test_assuming_a_code_page_is_noted(topology):
    assert "Windows-1252" in topology(CLEAN["csv"].encode("cp1252")).notes[0]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Wrocław", "cp1250"), ("北京", "gbk")]
)
def test_other_code_pages_are_refused_and_not_garbled(topology, refusal, name, encoding):
    message = refusal(topology, f"source,destination\n{name},B\n".encode(encoding))
    assert message == "line 2: is not valid UTF-8 text; save it as UTF-8"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b" \n", "is empty"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (gzip.compress(b"source,destination", mtime=0), "gunzip"),
        (b"abcdef\0ghi", "not a text file"),
        (b"Dear colleague\nhere is the network\n", "no known format"),
    ],
)
def test_what_is_no_topology_is_named(topology, refusal, content, cause):
    assert cause in refusal(topology, content)


def test_a_file_past_the_size_limit_is_refused(topology, refusal, monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 10**6)
    assert "larger than 1 MB" in refusal(topology, "source,destination\n" + "A,B\n" * 250_000)


def test_a_missing_file_and_a_folder_are_bad_input(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_topology(tmp_path / "absent.yaml")
    with pytest.raises(InputError, match="Is a directory"):
        load_topology(tmp_path)


def test_a_message_stays_short_and_free_of_escape_sequences(topology, refusal):
    message = refusal(topology, "source,destination,capacity\nA,B,\x1b[2J" + "x" * 50_000)
    assert "\\x1b[2J" in message
    assert len(message) < 450


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_is_refused_as_one(demands, protocol):
    with pytest.raises(InputError, match="is a Python pickle"):
        demands(pickle.dumps({"flows": [1.5]}, protocol))
