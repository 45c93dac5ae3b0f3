"""Gives every node of a draft its own name, and finds the node that a link or a host means."""

from collections import Counter

from sidestep.formats.assembly.draft import Draft
from sidestep.formats.source import Entry, Source, listed
from sidestep.model import Node
from sidestep.model.errors import no_such
from sidestep.model.wording import counted

_MOST_DEGREES = {"latitude": 90, "longitude": 180}


class Nodes:
    """A file refers to a node by its id if it has one, or else by its name."""

    def __init__(self, draft: Draft, source: Source) -> None:
        self._source = source
        entries = draft.nodes or self._ends_of(draft.links)
        if not entries:
            raise source.error("has no nodes or links")
        self._by_id: dict[str, Node] = {}
        self.by_name: dict[str, Node] = {}
        for entry, name in zip(entries, self._distinct_names(entries), strict=True):
            key = entry.get("id") or entry["name"]
            if key in self._by_id:
                raise source.error(f'node "{key}" is listed twice', entry.line)
            self._by_id[key] = self.by_name[name] = self._node(entry, name)

    def find(self, entry: Entry, field: str) -> Node:
        node = self._by_id.get(entry[field]) or self.by_name.get(entry[field])
        if node is None:
            raise self._source.error(no_such("node", entry[field], self._by_id), entry.line)
        return node

    def _ends_of(self, links: list[Entry]) -> list[Entry]:
        names = dict.fromkeys(link[end] for link in links for end in ("source", "destination"))
        spellings = Counter(name.casefold() for name in names)
        if alike := [name for name in names if spellings[name.casefold()] > 1]:
            self._source.note(f"{listed(alike)} differ only in letter case; kept them apart.")
        return [Entry({"name": name}) for name in names]

    def _distinct_names(self, entries: list[Entry]) -> list[str]:
        for entry in entries:
            if "name" not in entry and "id" not in entry:
                raise self._source.error("this node has no name", entry.line)
        labels = [entry.get("name") or entry["id"] for entry in entries]
        taken = set(labels)
        uses: Counter[str] = Counter()
        names, renamed = [], []
        for label in labels:
            uses[label] += 1
            if uses[label] == 1:
                names.append(label)
                continue
            while f"{label}~{uses[label]}" in taken:
                uses[label] += 1
            names.append(f"{label}~{uses[label]}")
            renamed.append(names[-1])
        if renamed:
            count = counted(len(renamed), "node")
            self._source.note(f"Renamed {count} whose label was taken: {listed(renamed)}.")
        return names

    def _node(self, entry: Entry, name: str) -> Node:
        for axis, most in _MOST_DEGREES.items():
            if not abs(entry.get(axis, 0)) <= most:
                cause = f"{axis} must be between -{most} and {most}, not {entry[axis]:g}"
                raise self._source.error(cause, entry.line)
        return Node(name, **{key: entry[key] for key in entry if key not in ("id", "name")})
