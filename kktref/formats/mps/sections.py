"""Where each section of an MPS file starts and ends."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from kktref.formats.source import Source, shown

_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX"}
_KNOWN = _WITH_ARGUMENT | {
    *("ROWS", "LAZYCONS", "USERCUTS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS"),
    *("QUADOBJ", "QMATRIX", "INDICATORS", "ENDATA"),
}
_SYNONYMS = {"SETS": "SOS", "OBJSENS": "OBJSENSE", "QUADS": "QUADOBJ", "HESSIAN": "QUADOBJ"}
_REPEATABLE = {"QSECTION", "QCMATRIX", "SOS"}
_UNSUPPORTED = {
    "CSECTION": "cones",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "PWLCON": "piecewise-linear constraints",
    "PWLNAM": "piecewise-linear constraints",
    "PWL": "piecewise-linear constraints",
    "SCENARIOS": "scenarios",
}
_UNINDENTED = rb"(([^\s*]\S*)([^\n]*))"
_FIRST_LINE, _LATER_LINE = re.compile(_UNINDENTED), re.compile(b"\n" + _UNINDENTED)
_CONTENT = re.compile(rb"^(?!\*)[^\S\n]*+(?!\*\s)(\S)", re.MULTILINE)


class Section(NamedTuple):
    """A header at `offset`, and the data lines from `start` to `end`."""

    keyword: str
    argument: bytes
    offset: int
    start: int
    end: int


def split_sections(source: Source) -> list[Section]:
    """The sections before ENDATA, in file order."""
    data = source.data
    headers = list(_headers(source))
    keywords = [header.keyword for header in headers]
    if (stray := first_content(data, 0, headers[0].offset if headers else len(data))) is not None:
        raise source.error("expected NAME or ROWS at the start of a line", stray)
    if "ENDATA" not in keywords:
        raise source.error("the file is cut short; expected ENDATA", len(data.rstrip()))
    last = keywords.index("ENDATA")
    if last + 1 < len(headers):
        raise source.error("expected no more sections after ENDATA", headers[last + 1].offset)
    if (stray := first_content(data, headers[last].start, len(data))) is not None:
        source.warn("the text after ENDATA is ignored", stray)
    seen = set()
    for header in headers:
        if header.keyword in seen and header.keyword not in _REPEATABLE:
            raise source.error(f"a second {header.keyword} section; expected one", header.offset)
        seen.add(header.keyword)
    if "ROWS" not in seen:
        raise source.error("expected a ROWS section before ENDATA", headers[last].offset)
    return [header._replace(end=headers[k + 1].offset) for k, header in enumerate(headers[:last])]


def first_content(data: bytes, start: int, end: int) -> int | None:
    """The offset of the first word that is not in a comment line."""
    found = _CONTENT.search(data, start, end)
    return found.start(1) if found else None


def _headers(source: Source) -> Iterator[Section]:
    """Keywords in the first column. Other lines that start there are data, as in HiGHS."""
    current = ""
    for line in _unindented_lines(source.data):
        word, rest = line[2].upper().decode(), line[3].strip()
        keyword = _SYNONYMS.get(word, word)
        if keyword not in _WITH_ARGUMENT and rest[:1] in b"$*":
            rest = b""
        if keyword in _UNSUPPORTED:
            cause = f"the section {keyword} ({_UNSUPPORTED[keyword]}) is not supported"
            raise source.error(cause, line.start(1))
        if keyword in _WITH_ARGUMENT or (keyword in _KNOWN and not rest):
            current = keyword
            yield Section(keyword, rest, line.start(1), line.end(), line.end())
        elif not rest and current not in ("", "OBJSENSE", "OBJNAME", "ENDATA"):
            if source.data[line.end() : line.end() + 1] != b"\n":
                return  # half a keyword, in a file that is cut short
            cause = f"unknown section {shown(line[2])}; expected one of {', '.join(sorted(_KNOWN))}"
            raise source.error(cause, line.start(1))


def _unindented_lines(data: bytes) -> Iterator[re.Match[bytes]]:
    if first := _FIRST_LINE.match(data):
        yield first
    yield from _LATER_LINE.finditer(data)
