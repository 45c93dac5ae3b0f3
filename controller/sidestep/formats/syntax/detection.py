"""Tells a file's format from its content."""

import re
from typing import Literal

from sidestep.formats.source import Source

Format = Literal["csv", "gml", "graphml", "json", "repetita", "sndlib", "sndlib-xml", "yaml"]

_LISTS = "links|edges|cables|nodes|switches|flows|demands|requests"
# A format shows at the start of a line. The earliest sign wins, so later names cannot mislead.
_SIGNS: dict[Format, str] = {
    "graphml": r"<(\w+:)?graphml\b",
    "sndlib-xml": r"<(\w+:)?network\b",
    "sndlib": r"\?SNDlib|(META|NODES|LINKS|DEMANDS)[ \t]*+\([ \t]*+($|\S+ \()",
    "repetita": r"(NODES|DEMANDS)[ \t]++\d++[ \t]*+\n\s*+label",
    "gml": r"graph\s*+\[",
    "json": r"""\{\s*+["}]|\[\s*+(\{\s*+"|[\["\]])""",
    "yaml": rf"""["']?({_LISTS})["']?[ \t]*+:\s*+[-\[&#]|-[ \t]++(\{{|\w+:)|\[?\{{""",
}
_FIRST_SIGN = re.compile(
    "^[ \t]*+(?:" + "|".join(f"(?P<f{at}>{sign})" for at, sign in enumerate(_SIGNS.values())) + ")",
    re.MULTILINE | re.IGNORECASE,
)
_TITLE = re.compile(r"\s*+[^\s#%{\[<-][^:\n]*+\n")
_BY_SUFFIX: dict[str, Format] = {"json": "json", "yaml": "yaml", "yml": "yaml", "gml": "gml"}


def detect_format(source: Source) -> Format:
    """The file's suffix counts only where the content leaves a doubt."""
    by_suffix = _BY_SUFFIX.get(source.name.rpartition(".")[2].lower())
    if re.match(r"\s*+<[?!]", source.text):
        return "graphml" if re.search(_SIGNS["graphml"], source.text) else "sndlib-xml"
    sign = _FIRST_SIGN.search(source.text)
    if not sign:
        has_separator = re.search(r"^[^:\n]*[,;\t]", source.text, re.MULTILINE)
        return by_suffix if by_suffix and not has_separator else "csv"
    found = next(name for at, name in enumerate(_SIGNS) if sign[f"f{at}"])
    if found in ("json", "yaml"):
        _drop_title(source)
        # YAML can be written like JSON, and broken JSON can pass for YAML with another meaning.
        if by_suffix == "yaml" or (by_suffix == "json" and source.text.lstrip()[:1] in "{["):
            return by_suffix
    return found


def _drop_title(source: Source) -> None:
    if title := _TITLE.match(source.text):
        source.note(f'Skipped the title "{title[0].strip()}".', routine=True)
        source.text = "\n" * title[0].count("\n") + source.text[title.end() :]
