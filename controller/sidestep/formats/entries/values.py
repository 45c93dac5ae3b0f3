"""Single values, from the text that a file holds to the type that the model wants."""

import re
import unicodedata
from ipaddress import ip_interface
from typing import Any

from sidestep.model import InputError
from sidestep.model.flow import PROTOCOLS

LONGEST_NAME = 200
LABELS = range(16, 2**20)
"""Of MPLS, without the reserved ones."""

_TRUTH = dict.fromkeys(("true", "yes", "y", "on", "1"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "off", "0"), False)
_PROTOCOL_NAMES = {str(number): name for name, number in PROTOCOLS.items()}
_MOST_SWITCH_PORT = 0xFFFFFF00
_MOST_SID_DEPTH = 255
_THOUSANDS_MARKS = ", '\u2019\u202f"


def text_of(value: Any) -> str:
    """Typed formats go through their text too, so that every format obeys the same rules."""
    if isinstance(value, list | dict):
        raise InputError("takes one value, not a list or a mapping")
    return str(value).strip()


def name(value: Any) -> str:
    """Of a node, a link or a flow: one line of text, with its accents in one spelling."""
    # NetworkX writes the ids 0.0 and 1.0 for nodes that came out of a NumPy array.
    text = text_of(int(value) if type(value) is float and value.is_integer() else value)
    if not text.isprintable():
        text = text.strip("\u200b ")
        if any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
            raise InputError(f'"{text}" has a line break or a control character in it')
    if not 0 < len(text) <= LONGEST_NAME:
        raise InputError(f"takes 1 to {LONGEST_NAME} characters, not {len(text)}")
    # One spelling for accents. After the check of length, because long runs of them are slow.
    return unicodedata.normalize("NFC", text)


def names(value: Any) -> tuple[str, ...]:
    """From a list, or from one cell with `;`, `|` or `,` between the names."""
    if not isinstance(value, list):
        text = text_of(value)
        value = re.split("[;|]" if re.search("[;|]", text) else ",", text)
    return tuple(name(item) for item in value if item is not None and text_of(item))


def step(value: Any) -> str:
    """A label. One that is a whole number has a single spelling."""
    text = name(value)
    return str(whole_number(text)) if re.fullmatch(r"\d{1,20}(\.0)?", text) else text


def items(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise InputError("takes a list")
    return value


def truth(value: Any) -> bool:
    text = text_of(value)
    if text.casefold() not in _TRUTH:
        raise InputError(f'"{text}" is neither true nor false')
    return _TRUTH[text.casefold()]


def whole_number(value: Any) -> int:
    # A column with gaps comes out of pandas as 80.0.
    found = re.fullmatch(r"([-+]?\d{1,20})(\.0{1,2})?", text_of(value))
    if not found:
        raise InputError(f'"{value}" is not a whole number')
    return int(found[1])


def switch_port(value: Any) -> int:
    port = whole_number(value)
    if not 0 < port <= _MOST_SWITCH_PORT:
        raise InputError(f"{port} is not an OpenFlow port number")
    return port


def dpid(value: Any) -> int:
    """Decimal, or hexadecimal as switches print it: `0x1f`, 16 digits, or bytes with colons."""
    text = text_of(value).lower()
    if re.fullmatch(
        r"0x[0-9a-f]{1,16}|(?=0|.*[a-f])[0-9a-f]{16}|([0-9a-f]{2}:){7}[0-9a-f]{2}", text
    ):
        return int(text.replace(":", ""), 16)
    if not re.fullmatch(r"\d{1,20}", text) or int(text) >= 2**64:
        raise InputError(f'"{value}" is not a datapath id; write it like 31 or 0x1f')
    return int(text)


def label(value: Any) -> int:
    """A SID as the label that it is on the wire."""
    number = whole_number(_ungrouped(value, _THOUSANDS_MARKS + "."))
    if number not in LABELS:
        raise InputError(
            f"{number} is not a label from {LABELS[0]} to {LABELS[-1]}; for an index, add the "
            "start of the label block, so that index 1 is usually 16001"
        )
    return number


def sid_depth(value: Any) -> int:
    depth = whole_number(value)
    if not 0 < depth <= _MOST_SID_DEPTH:
        raise InputError(f"a router pushes 1 to {_MOST_SID_DEPTH} labels, not {depth}")
    return depth


def color(value: Any) -> int:
    """Of an SR policy. `1.000` is refused, since unlike a label it may well be 1."""
    try:
        return whole_number(_ungrouped(value, _THOUSANDS_MARKS))
    except InputError:
        raise InputError(
            f'"{value}" is not the colour of an SR policy, which is a number such as 100; '
            "if it is meant for a drawing, give it another heading"
        ) from None


def address(value: Any) -> str:
    """An IPv4 or IPv6 address in its usual spelling, without any prefix length."""
    text = text_of(value)
    try:
        return str(ip_interface(text).ip)
    except ValueError:
        raise InputError(f'"{text}" is not an IP address') from None


def mac(value: Any) -> str:
    text = text_of(value).lower().replace("-", ":")
    if not re.fullmatch(r"([0-9a-f]{2}:){5}[0-9a-f]{2}", text):
        raise InputError(f'"{value}" is not a MAC address')
    return text


def protocol(value: Any) -> str:
    """Its name in lower case, also where the file gives its number."""
    text = text_of(value).lower()
    return _PROTOCOL_NAMES.get(text, text)


def _ungrouped(value: Any, marks: str) -> str:
    """A spreadsheet may save 16001 as 16,001."""
    text = text_of(value)
    grouped = re.fullmatch(rf"\d{{1,3}}([{marks}]\d{{3}})+", text)
    return re.sub(r"\D", "", text) if grouped else text
