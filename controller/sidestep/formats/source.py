"""An input file as text, and errors that point into it."""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sidestep.model import InputError

MOST_BYTES = 100_000_000
DEEPEST_NESTING = 32
TOO_DEEP = f"nested more than {DEEPEST_NESTING} levels deep, which is the limit"
A_SERIES = "is a series of matrices; give it to `sidestep schedule`"

_LONGEST_MESSAGE = 400
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "is compressed; unpack it with gunzip",
}
# From protocol 2 on a pickle says so. Before, it starts with a container or a class to import.
_PICKLE = re.compile(
    rb"\x80[\x02-\x05]|\([dl]p\d+\n|[\]}]q[\x00\x01]|c[\w.]+\n\w+\n(p\d+\n|q[\x00\x01])"
)
# Almost any bytes decode as Windows-1252, so look for what its real text does not have: unassigned
# bytes, loose accents and superscripts, long runs beyond ASCII, and letters in UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d\xa4\xa6\xa8\xaf\xb3\xb8\xb9]|[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]"
)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")


class Entry(dict[str, Any]):
    """A row, a mapping or an element, with the line it starts on (0 if unknown)."""

    __slots__ = ("line",)

    def __init__(self, items: Any = (), line: int = 0) -> None:
        dict.__init__(self, items)  # A large file has a million, and `super` takes as long again.
        self.line = line


class Items(list[Any]):
    """A list, with the line it starts on."""

    __slots__ = ("line",)

    def __init__(self, items: Any, line: int) -> None:
        super().__init__(items)
        self.line = line


@dataclass
class Source:
    """Text with `\\n` line ends. `notes` gathers what its readers had to assume.

    `warnings` leaves out the routine ones, which a command need not repeat each time it runs.
    """

    name: str
    text: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, cause: object, line: int = 0) -> InputError:
        place = f"{self.name} line {line}" if line else self.name
        return InputError(f"{one_line(place)}: {one_line(str(cause))}")

    def note(self, assumption: str, *, routine: bool = False) -> None:
        self.notes.append(one_line(assumption))
        if not routine:
            self.warnings.append(self.notes[-1])


def read_source(path: Path) -> Source:
    """Decode a file as people save it. Raises InputError for what is not text, or too large."""
    source = Source(str(path))
    try:
        # Bounded by reading and not by the stated size, which a pipe does not have.
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise source.error(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise source.error("is not a file name") from None
    if len(data) > MOST_BYTES:
        raise source.error(f"is larger than {MOST_BYTES // 10**6} MB, which is the limit")
    for signature, advice in _NOT_TEXT.items():
        if data.startswith(signature):
            raise source.error(advice)
    if _PICKLE.match(data):
        raise source.error(
            "is a Python pickle, which could run any code and so is never loaded; save its data as "
            "JSON or CSV"
        )
    # Joined files carry marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = _decode(data, source).replace("\ufeff", "").removesuffix("\x1a")
    if "\0" in text:
        raise source.error("is not a text file")
    if not text.strip():
        raise source.error("is empty")
    source.text = re.sub(r"\r\r?\n|\r", "\n", text).replace("\u00a0", " ")
    return source


def listed(names: list[str]) -> str:
    """The first few names, for a note."""
    rest = f" and {len(names) - 4} more" if len(names) > 4 else ""
    return ", ".join(f'"{name}"' for name in names[:4]) + rest


def _decode(data: bytes, source: Source) -> str:
    encoding = _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise source.error(
            f'declares the unknown encoding "{encoding}"; save it as UTF-8'
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    if encoding is None and not _NOT_WESTERN.search(data):
        source.note("The file is not UTF-8; assumed Windows-1252.")
        return data.decode("cp1252")
    raise source.error(f"is not valid {(encoding or 'utf-8').upper()} text; save it as UTF-8", line)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every ASCII character.
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    declared = _XML_ENCODING.match(data)
    return declared[1].decode() if declared else None


def one_line(text: str) -> str:
    """Text from a file must not flood the terminal, or reach it as an escape sequence."""
    if len(text) > _LONGEST_MESSAGE:
        text = f"{text[: _LONGEST_MESSAGE // 2]}...{text[-_LONGEST_MESSAGE // 2 :]}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
