"""Reading a file with ten times the rows takes about ten times as long."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.frame import Table, best_seconds
from sidestep import load_demands, load_topology

ROWS = 3_000


def run(data: Path | None) -> Iterator[Table]:
    rows = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "input")
        for name, (load, text) in _FILES.items():
            seconds = []
            for count in (ROWS, 10 * ROWS):
                path.write_text(text(count))
                seconds.append(best_seconds(partial(load, path), repeats=3))
            few, many = seconds
            rows.append((name, f"{few:.3f}", f"{many:.3f}", f"{many / few:.1f}"))
    headings = "File", f"{ROWS:,} rows, s", f"{10 * ROWS:,} rows, s", "Ratio"
    yield Table("A chain of links, or as many demands", headings, rows)


def _each(count: int, row: str) -> str:
    """`row` once for each step of a chain, with {0} and {1} as its two ends."""
    return "".join(row.format(at, at + 1) + "\n" for at in range(count))


def _csv(count: int) -> str:
    return "source,destination,bandwidth\n" + _each(count, "n{0},n{1},2.5")


def _json(key: str, count: int) -> str:
    rows = [{"source": at, "destination": at + 1, "bandwidth": 2.5} for at in range(count)]
    return json.dumps({key: rows}, indent=1)


def _yaml(count: int) -> str:
    return "links:\n" + _each(count, "- {{source: n{0}, destination: n{1}, capacity: 2.5G}}")


def _gml(count: int) -> str:
    nodes = _each(count + 1, 'node [ id {0} label "the same" ]')
    return f"graph [\n{nodes}{_each(count, 'edge [ source {0} target {1} ]')}]"


def _graphml(count: int) -> str:
    nodes = _each(count + 1, '<node id="{0}"/>')
    edges = _each(count, '<edge source="{0}" target="{1}"/>')
    return f"<graphml><graph>{nodes}{edges}</graph></graphml>"


def _sndlib(count: int) -> str:
    links = _each(count, "L{0} ( n{0} n{1} ) 2.5 0 0 0 ( )")
    return f"NODES (\n{_each(count + 1, 'n{0}')})\nLINKS (\n{links})"


def _repetita_demands(count: int) -> str:
    return f"DEMANDS {count}\nlabel src dest bw\n" + _each(count, "d{0} {0} {1} 2500")


_FILES: dict[str, tuple[Callable[[Path], object], Callable[[int], str]]] = {
    "CSV topology": (load_topology, _csv),
    "JSON topology": (load_topology, partial(_json, "links")),
    "YAML topology": (load_topology, _yaml),
    "GML": (load_topology, _gml),
    "GraphML": (load_topology, _graphml),
    "SNDlib": (load_topology, _sndlib),
    "CSV demands": (load_demands, _csv),
    "JSON demands": (load_demands, partial(_json, "flows")),
    "REPETITA demands": (load_demands, _repetita_demands),
}
