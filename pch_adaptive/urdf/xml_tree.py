"""XML as urdfdom reads it.

Its parser, TinyXML-2, takes much that a conforming one refuses: a prefix with no namespace, two
dashes in a comment, a bare ampersand, or text after the root. Makers' files have all of these.
Python's forgiving parsers change the case of names or drop elements, and keep no positions.
"""

import re
from dataclasses import dataclass, field
from html import unescape

from pch_adaptive.errors import InputError

_NAME = r"""[^\s<>/="'!?]+"""
_ATTRIBUTE = re.compile(rf"""\s*({_NAME})\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_MARKUP = re.compile(
    r"<!--.*?-->|<!\[CDATA\[.*?]]>|<\?.*?\?>|<!(?!--)[^>]*>"
    rf"|</\s*(?P<closed>{_NAME})[^<>]*>"
    rf"|<\s*(?P<opened>{_NAME})(?P<attributes>(?:{_ATTRIBUTE.pattern})*)\s*(?P<empty>/?)>"
    r"|(?P<broken><)",
    re.DOTALL,
)
_ENTITY = re.compile(r"&(?:lt|gt|amp|quot|apos|#\d+|#x[\da-fA-F]+);")


@dataclass
class Element:
    """An element without its text. `span` is where its start tag stands in the document."""

    tag: str
    attributes: dict[str, str] = field(default_factory=dict)
    span: tuple[int, int] = (0, 0)
    children: list["Element"] = field(default_factory=list)

    def all(self, tag: str) -> list["Element"]:
        """Return the children of this kind."""
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Element | None":
        """Return the first of those."""
        return next(iter(self.all(tag)), None)

    def subtree(self) -> list["Element"]:
        """Return it, and all that is inside it."""
        found = [self]
        for element in found:
            found += element.children
        return found


def parse_xml(text: str) -> Element:
    """Return the document, as an element whose children are those at the top."""

    def malformed(problem: str, place: int) -> InputError:
        line = text.count("\n", 0, place) + 1
        return InputError(f"it is not valid XML: {problem}: line {line}")

    unclosed = [Element("")]
    for markup in _MARKUP.finditer(text):
        if markup["broken"]:
            raise malformed("a tag that cannot be read", markup.start())
        if markup["closed"] and len(unclosed) == 1:  # TinyXML-2 takes it for the end of the file
            break
        if markup["closed"] and markup["closed"] != unclosed.pop().tag:
            raise malformed("mismatched tag", markup.start())
        if markup["opened"]:
            pairs = _ATTRIBUTE.findall(markup["attributes"])
            attributes = {name: _unescaped(double or single) for name, double, single in pairs}
            if len(attributes) < len(pairs):
                raise malformed("an attribute appears twice", markup.start())
            element = Element(markup["opened"], attributes, markup.span())
            unclosed[-1].children.append(element)
            unclosed += [] if markup["empty"] else [element]
    if len(unclosed) > 1:
        raise malformed(f"<{unclosed[-1].tag}> is never closed", unclosed[-1].span[0])
    return unclosed[0]


def _unescaped(value: str) -> str:
    return _ENTITY.sub(lambda entity: unescape(entity[0]), value)
