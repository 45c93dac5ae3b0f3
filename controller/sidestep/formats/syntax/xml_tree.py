"""XML as elements that know their lines, without namespaces and without entities."""

from dataclasses import dataclass, field
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl, Locator

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from sidestep.formats.source import DEEPEST_NESTING, TOO_DEEP, Source


@dataclass(slots=True)
class Element:
    """An XML element, with the line on which it starts and its text in `pieces`."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    def all(self, *path: str) -> list["Element"]:
        """The elements reached by following `path` down from this one."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def text(self, *path: str) -> str | None:
        """The text of the first element at `path`."""
        found = self.all(*path)
        return "".join(found[0].pieces).strip() if found else None


def parse_xml(source: Source) -> Element:
    """The root element."""
    parser = create_parser()
    builder = _Builder(source, parser)
    parser.setContentHandler(builder)
    try:
        # Fed as text, which overrides the declared encoding: the file is decoded already.
        parser.feed(source.text.lstrip())
        parser.close()
    except SAXParseException as error:
        raise source.error(f"not valid XML: {error.getMessage()}", builder.line()) from None
    except DefusedXmlException:
        cause = "XML entities and external references are not read; remove the DOCTYPE"
        raise source.error(cause, builder.line()) from None
    return builder.open[0].children[0]


class _Builder(ContentHandler):
    def __init__(self, source: Source, locator: Locator) -> None:
        super().__init__()
        self._source = source
        self._position = locator
        self._blank_lines = source.text.count("\n", 0, source.text.find("<"))
        self.open = [Element("", {}, 0)]

    def line(self) -> int:
        return self._blank_lines + (self._position.getLineNumber() or 0)

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        if len(self.open) > DEEPEST_NESTING:
            raise self._source.error(TOO_DEEP, self.line())
        element = Element(name.rpartition(":")[2], dict(attrs.items()), self.line())
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:  # noqa: N802
        self.open.pop()

    def characters(self, content: str) -> None:
        self.open[-1].pieces.append(content)
