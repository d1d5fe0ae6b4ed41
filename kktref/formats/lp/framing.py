"""What is no part of an LP model: comments, and text before the objective or after End."""

import re

from kktref.formats.source import Source

_COMMENT = re.compile(rb"\\[^\n]*")
_OBJECTIVE = rb"[ \t]*(?:min|max)(?:im(?:i[sz]e|um))?\b"
_TITLE = re.compile(rb"\s*+((?:(?!%s)[^<>=\n]*+\n)++)(?=%s\s)" % (_OBJECTIVE, _OBJECTIVE), re.I)
_END = re.compile(rb"\bend\b", re.IGNORECASE)
_AFTER_END = re.compile(rb"(?<=\n)end[ \t]*\n\s*+(?=\S)", re.IGNORECASE)


def model_text(data: bytes, name: str, drop_ignored: bool) -> Source:
    """The model alone, on the lines that it had."""
    source = Source(_COMMENT.sub(b"", data), name, drop_ignored)
    if title := _TITLE.match(source.data):
        cause, part = "expected Minimize or Maximize", "the text before the objective"
        source.refuse_or_drop(cause, part, "SCIP and CPLEX", title.start(1))
        source.data = re.sub(rb"[^\n]", b" ", title[0]) + source.data[title.end() :]
    if (stray := _text_after_end(source.data)) is not None:
        cause, part = "expected nothing after End", "the text after End"
        source.refuse_or_drop(cause, part, "SCIP, Gurobi and CPLEX", stray)
        source.data = source.data[:stray]
    return source


def _text_after_end(data: bytes) -> int | None:
    """Only the first `end` counts here, since a later one may be a variable of that name."""
    if data[-100:].lower().split()[-1:] == [b"end"]:
        return None
    first = _END.search(data)
    after = first and _AFTER_END.match(data, first.start())
    return after.end() if after else None
