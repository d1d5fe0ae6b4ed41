"""The text of an OSiL file, and its single elements with their attributes."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

from kktref.errors import ReadError
from kktref.formats.numbers import parse_number
from kktref.formats.source import Source, number_problem
from kktref.formats.text import normalise_text

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_ATTRIBUTE = re.compile(rb"""\s+([^\s=>]+)\s*=\s*(["']).*?\2""", re.DOTALL)
_TAG = re.compile(rb"<[^\s/>]*")


def decoded(data: bytes, name: str) -> bytes:
    """The file as UTF-8. A declared code page counts only where the bytes are not UTF-8 already,
    since editors save a file anew and leave its declaration as it was.
    """
    declared = _DECLARED.match(data)
    if declared and not data.isascii() and not _is_utf8(data):
        with suppress(LookupError, ValueError):  # then the text is read as if undeclared
            text = data.decode(declared[1].decode())
            data = text.encode() if text.lstrip().startswith("<?xml") else data
    return normalise_text(data, name)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def attribute_offset(source: Source, start: int, name: str) -> int:
    """Where an attribute's value is in the tag at `start`; the tag's own offset without it."""
    tag = _TAG.match(source.data, start)
    position = tag.end() if tag else start
    while attribute := _ATTRIBUTE.match(source.data, position):
        if attribute[1] == name.encode():
            return attribute.end(2)
        position = attribute.end()
    return start


class Element(NamedTuple):
    """A start tag, without its namespace prefix."""

    source: Source
    name: str
    attributes: dict[str, str]
    offset: int

    def error(self, cause: str, attribute: str = "") -> ReadError:
        return self.source.error(cause, attribute_offset(self.source, self.offset, attribute))

    def allow(self, known: Collection[str]) -> None:
        """Refuse any other attribute, as it may change the meaning."""
        for name in self.attributes:
            if name not in known and not _is_xml_machinery(name):
                expected = f"one of {', '.join(known)}" if known else "none"
                cause = f"the attribute {name} of <{self.name}> is not supported"
                raise self.error(f"{cause}; expected {expected}", name)

    def text(self, attribute: str) -> str:
        """An attribute that must be there."""
        if attribute not in self.attributes:
            raise self.error(f"expected the attribute {attribute} in <{self.name}>")
        return self.attributes[attribute].strip()

    def number(self, attribute: str, default: float) -> float:
        """A finite number."""
        if attribute not in self.attributes:
            return default
        word = self.attributes[attribute].encode()
        value = parse_number(word)
        if not math.isfinite(value):
            cause = number_problem(word) if math.isnan(value) else "expected a finite number"
            raise self.error(cause, attribute)
        return value

    def integer(self, attribute: str, least: int) -> int:
        value = parse_number(self.text(attribute).encode())
        if not (least <= value < 2**53 and value.is_integer()):
            raise self.error(f"expected a whole number from {least} as {attribute}", attribute)
        return int(value)

    def check_count(self, attribute: str, found: int, what: str) -> None:
        """A declared count is only ever compared with what is there, never trusted."""
        if attribute in self.attributes and (declared := self.integer(attribute, 0)) != found:
            cause = f"{attribute} declares {declared:,} {what}, but there are {found:,}"
            raise self.error(cause, attribute)


def _is_xml_machinery(attribute: str) -> bool:
    return attribute.startswith(("xmlns", "xml:")) or attribute.lower().endswith("schemalocation")
