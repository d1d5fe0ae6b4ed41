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
_SYNONYMS = {
    "SETS": "SOS",
    "OBJSEN": "OBJSENSE",
    "OBJSENS": "OBJSENSE",
    "QUADS": "QUADOBJ",
    "HESSIAN": "QUADOBJ",
}
_REPEATABLE = {"QSECTION", "QCMATRIX", "SOS", "LAZYCONS"}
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
    if (stray := _first_content(data, 0, headers[0].offset if headers else len(data))) is not None:
        raise source.error("expected NAME or ROWS at the start of a line", stray)
    if "ENDATA" not in keywords:
        raise source.error("the file is cut short; expected ENDATA", len(data.rstrip()))
    last = keywords.index("ENDATA")
    if last + 1 < len(headers):
        cause, part = "expected no more sections after ENDATA", "all that follows ENDATA"
        source.refuse_or_drop(cause, part, "all solvers", headers.pop().offset)
    elif (stray := _first_content(data, headers[last].start, len(data))) is not None:
        source.warn("the text after ENDATA is ignored", stray)
    seen = set()
    for header in headers:
        if header.keyword in seen and header.keyword not in _REPEATABLE:
            raise source.error(f"a second {header.keyword} section; expected one", header.offset)
        seen.add(header.keyword)
    if "ROWS" not in seen:
        raise source.error("expected a ROWS section before ENDATA", headers[last].offset)
    return [header._replace(end=headers[k + 1].offset) for k, header in enumerate(headers[:last])]


def _first_content(data: bytes, start: int, end: int) -> int | None:
    """The offset of the first word that is not in a comment line."""
    found = _CONTENT.search(data, start, end)
    return found.start(1) if found else None


def _headers(source: Source) -> Iterator[Section]:
    """Keywords in the first column, up to the first after ENDATA.

    Other lines that start there are data, as in HiGHS. In a file without such lines, a keyword
    may have a word behind it: Gurobi writes `LAZYCONS 2`.
    """
    current, has_unindented_data = "", False
    for line in _unindented_lines(source.data):
        word, rest, offset = line[2].upper().decode(), line[3].strip(), line.start(1)
        keyword = _SYNONYMS.get(word, word)
        if keyword not in _WITH_ARGUMENT and rest[:1] in b"$*":
            rest = b""
        if keyword in _UNSUPPORTED:
            cause = f"the section {keyword} ({_UNSUPPORTED[keyword]}) is not supported"
            raise source.error(cause, offset)
        spare_words = 0 if has_unindented_data else 1
        if keyword in _WITH_ARGUMENT or (keyword in _KNOWN and len(rest.split()) <= spare_words):
            yield Section(keyword, rest, offset, line.end(), line.end())
            if current == "ENDATA":
                return
            current = keyword
            _warn_of_spelling(source, word, rest, offset)
        elif current not in ("", "OBJSENSE", "OBJNAME", "ENDATA"):
            if rest:
                has_unindented_data = True
            elif line.end() == len(source.data):
                return  # half a keyword, in a file that is cut short
            else:
                known = ", ".join(sorted(_KNOWN))
                cause = f"unknown section {shown(line[2])}; expected one of {known}"
                raise source.error(cause, offset)


def _warn_of_spelling(source: Source, word: str, rest: bytes, offset: int) -> None:
    keyword = _SYNONYMS.get(word, word)
    if keyword == "OBJSENSE" and word != keyword:
        source.warn(f"read {word} as OBJSENSE, as in SCIP; HiGHS and CPLEX ignore it", offset)
    if rest and keyword not in (*_WITH_ARGUMENT, "LAZYCONS"):
        source.warn(f"the word behind {word} has no effect; HiGHS misses this keyword", offset)


def _unindented_lines(data: bytes) -> Iterator[re.Match[bytes]]:
    if first := _FIRST_LINE.match(data):
        yield first
    yield from _LATER_LINE.finditer(data)
