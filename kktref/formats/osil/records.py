"""Runs of like elements (`var`, `con`, `coef`, `el`, `qTerm`), gathered into columns."""

import re
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kktref.errors import ReadError
from kktref.formats import limits
from kktref.formats.numbers import parse_numbers
from kktref.formats.osil.elements import Element, attribute_offset
from kktref.formats.source import Source, number_problem
from kktref.model import Bools, Floats, Ints

TEXT = "text()"
"""The column for what stands between an element's tags."""

_WINDOW = 1 << 16
_BATCH = 1 << 18
_NUMBER = r"([-+.0-9eEINF]+)"
_PLAIN_TEXT = r"([ !#-%'-;=?-~]*)"  # ASCII that XML takes literally
_BLANK = r"[ \t\n]"


class Table:
    """The records of one kind, in file order. Each can be traced back to its place."""

    def __init__(
        self,
        source: Source,
        tag: str,
        numbers: Sequence[str],
        labels: Sequence[str] = (),
        has_text: bool = False,
    ) -> None:
        self.tag = tag
        self.labels: dict[str, list[str]] = {name: [] for name in labels}
        self._source = source
        self._attributes = (*numbers, *labels)
        self._columns = (*self._attributes, TEXT) if has_text else self._attributes
        # For each numeric column, batches of values with the number of their first record.
        self._numbers: dict[str, list[tuple[int, Floats]]] = {
            name: [] for name in self._columns if name not in labels
        }
        # Records not yet converted, laid out as `re.split` returns them.
        self._pending: list[bytes | None] = []
        self._stride = len(self._columns) + 2
        self._converted = 0
        self._run_first, self._run_offset = array("q"), array("q")

    def __len__(self) -> int:
        return self._converted + len(self._pending) // self._stride

    def take_run(self, offset: int) -> int:
        """Take the plainly written records that start here. Returns the offset after them."""
        while window := self._source.data[offset : offset + _WINDOW]:
            parts = self._pattern.split(window)[:-1]
            rest = parts[-1] or b""
            if rest:
                del parts[-self._stride :]
            if not parts:
                break
            self._extend(parts, offset)
            offset += len(window) - len(rest)
        return offset

    def add(self, element: Element, text: str) -> None:
        """Take one record that the XML parser has read."""
        element.allow(self._attributes)
        values = [(element.attributes | {TEXT: text}).get(name) for name in self._columns]
        fields = [None if value is None else value.encode() for value in values]
        self._extend([None, *fields, None], element.offset)

    def finish(self) -> None:
        """Convert the records that are still text."""
        for position, name in enumerate(self._columns, 1):
            words = self._pending[position :: self._stride]
            if name in self.labels:
                self.labels[name] += [word.decode() if word else "" for word in words]
            elif words.count(None) < len(words):
                self._numbers[name].append((self._converted, self._parse(name, words)))
        self._converted = len(self)
        self._pending = []

    def has(self, name: str) -> bool:
        """Whether any record gives this number."""
        return bool(self._numbers[name])

    def numbers(self, name: str, default: float | None = None) -> Floats:
        """One column; with no default, every record must give it."""
        values = np.full(len(self), np.nan)
        for first, batch in self._numbers[name]:
            values[first : first + len(batch)] = batch
        if default is None:
            self.refuse(np.isnan(values), f"expected the attribute {name} in <{self.tag}>")
        else:
            values[np.isnan(values)] = default
        return values

    def finite(self, name: str, default: float | None = None) -> Floats:
        values = self.numbers(name, default)
        self.refuse(np.isinf(values), "expected a finite number", name)
        return values

    def integers(
        self, name: str, least: int, most: int, what: str, default: int | None = None
    ) -> Ints:
        values = self.numbers(name, default)
        wrong = (values < least) | (values > most) | (values != np.floor(values))
        span = f" from {least:,} to {most:,}" if least <= most else ", but there is none"
        self.refuse(wrong, f"expected {what}{span}", name)
        return values.astype(np.int64)

    def repeats(self, limit: int) -> Ints:
        """How many items each record stands for. In all, `mult` may add about `limit` items."""
        counts = self.integers("mult", 1, 2**31 - 1, "a count", default=1)
        limit += len(self._source.data) // limits.BYTES_PER_REPEAT
        cause = f"mult repeats <{self.tag}> more often than this file's limit of {limit:,}"
        self.refuse(np.cumsum(counts - 1) > limit, cause, "mult")
        return counts

    def refuse(self, wrong: Bools, cause: str, name: str = "") -> None:
        """Raise at the first record that is wrong, if any is."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), cause, name)

    def error(self, record: int, cause: str, name: str = "") -> ReadError:
        return self._source.error(cause, self.offset(record, name))

    def offset(self, record: int, name: str = "") -> int:
        """Where a record starts, or the value in one of its columns."""
        data = self._source.data
        run = bisect_right(self._run_first, record) - 1
        start = data.index(b"<", self._run_offset[run])
        for _ in range(record - self._run_first[run]):
            start = data.index(b"<" + self.tag.encode(), start + 1)
        if name == TEXT:
            return data.index(b">", start) + 1
        return attribute_offset(self._source, start, name)

    @cached_property
    def _pattern(self) -> re.Pattern[bytes]:
        """One record, a group for each column; or else all the rest, in a last group."""
        # `(?(k)(?!))` fails on a repeated attribute, which the XML parser then refuses.
        attributes = "|".join(
            f'{name}="(?({group})(?!)){_PLAIN_TEXT if name in self.labels else _NUMBER}"'
            for group, name in enumerate(self._attributes, 1)
        )
        ending = f">{_NUMBER}</{self.tag}>" if TEXT in self._columns else f"(?:/|></{self.tag})>"
        record = f"{_BLANK}*<{self.tag}(?:{_BLANK}+(?:{attributes}|(?=[/>])))*{ending}"
        return re.compile(f"{record}|(.+)".encode(), re.DOTALL)

    def _extend(self, parts: list[bytes | None], offset: int) -> None:
        self._run_first.append(len(self))
        self._run_offset.append(offset)
        self._pending += parts
        if len(self._pending) >= _BATCH:
            self.finish()

    def _parse(self, name: str, words: list[bytes | None]) -> Floats:
        """NaN stands for a record without this attribute."""
        given = [word for word in words if word is not None]
        parsed = parse_numbers(given)
        where = np.arange(len(words))
        if len(given) < len(words):
            where = where[[word is not None for word in words]]
        if np.isnan(parsed).any():
            first = int(np.isnan(parsed).argmax())
            cause = number_problem(given[first])
            raise self.error(self._converted + int(where[first]), cause, name)
        values = np.full(len(words), np.nan)
        values[where] = parsed
        return values
