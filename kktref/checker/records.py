"""Reads a certificate: one JSON object a line, compressed or not."""

from __future__ import annotations

import io
import json
import lzma
import math
import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from kktref.checker.rational import Number, exact
from kktref.errors import ReadError
from kktref.formats.compression import CODECS
from kktref.model import Floats, Ints

FORMAT, VERSION = "kktref-certificate", 1
MOST_BYTES = 2**30
LONGEST_LINE = 2**26
MOST_LINES = 2_000_000
_CHUNK = 2**22
_OTHER_FILE = "this is not a kktref certificate"


class Record:
    """One line. Each accessor refuses a value of another type or range."""

    def __init__(self, fields: object, source: str, line: int) -> None:
        self.source, self.line = source, line
        if not isinstance(fields, dict):
            raise self.malformed("expected a JSON object")
        self._fields: dict[str, Any] = fields

    def malformed(self, cause: str) -> ReadError:
        return ReadError(f"malformed certificate: {cause}", self.source, self.line)

    def __contains__(self, key: str) -> bool:
        return self._fields.get(key) is not None

    def _get(self, key: str, kind: type, default: Any = None) -> Any:
        value = self._fields[key] if key in self else default
        if type(value) is not kind:
            what = {str: "a string", bool: "true or false", list: "a list", int: "an integer"}
            raise self.malformed(f"{key!r} must be {what[kind]}")
        return value

    def text(self, key: str) -> str:
        return str(self._get(key, str))

    def flag(self, key: str) -> bool:
        return bool(self._get(key, bool, False))

    def integer(self, key: str, stop: int, start: int = 0) -> int:
        if not start <= (value := int(self._get(key, int))) < stop:
            raise self.malformed(f"{key!r} must be at least {start} and below {stop}")
        return value

    def number(self, key: str) -> Number:
        return exact(self._floats(key, [self._fields.get(key)])[0])

    def record(self, key: str) -> Record:
        return Record(self._fields[key] if key in self else {}, self.source, self.line)

    def records(self, key: str) -> list[Record]:
        return [Record(each, self.source, self.line) for each in self._list(key, None)]

    def integers(self, key: str, stop: int, count: int | None = None, start: int = 0) -> Ints:
        values = self._list(key, count)
        is_valid = {*map(type, values)} <= {int}
        if not is_valid or (values and not start <= min(values) <= max(values) < stop):
            raise self.malformed(f"{key!r} must hold integers of at least {start}, below {stop}")
        return np.array(values, np.int64)

    def indices(self, key: str, stop: int, count: int | None = None) -> list[int]:
        return list(self.integers(key, stop, count).tolist())

    def distinct(self, key: str, stop: int) -> list[int]:
        if len({*(values := self.indices(key, stop))}) < len(values):
            raise self.malformed(f"{key!r} lists an entry twice")
        return values

    def floats(self, key: str, count: int | None = None) -> Floats:
        return self._floats(key, self._list(key, count))

    def numbers(self, key: str, count: int | None = None) -> list[Number]:
        return [exact(value) for value in self.floats(key, count).tolist()]

    def weights(self, key: str, count: int | None = None) -> list[Number]:
        if min(values := self.numbers(key, count), default=0) < 0:
            raise self.malformed(f"{key!r} must not hold a negative number")
        return values

    def _list(self, key: str, count: int | None) -> list[Any]:
        values: list[Any] = self._get(key, list, [])
        if count not in (None, len(values)):
            raise self.malformed(f"{key!r} must have {count} entries, not {len(values)}")
        return values

    def _floats(self, key: str, values: list[Any]) -> Floats:
        try:
            if {*map(type, values)} <= {int, float} and all(map(math.isfinite, values)):
                return np.array(values, np.float64)
        except OverflowError:
            pass
        raise self.malformed(f"{key!r} must hold finite numbers")


class Records:
    """The lines after the `header`, in order. Size and compression are checked before any step."""

    def __init__(self, data: bytes, source: str) -> None:
        self._data, self._source, self.line = data, source, 0
        self._measure()
        self._lines = self._parsed()
        self.header = self.next()
        if "format" not in self.header or self.header.text("format") != FORMAT:
            raise ReadError(_OTHER_FILE, source, 1)
        if (version := self.header.integer("version", 2**31)) != VERSION:
            cause = f"the certificate has version {version}; this kktref reads version {VERSION}"
            raise ReadError(cause, source, 1)

    def next(self) -> Record:
        if (record := next(self._lines, None)) is None:
            raise ReadError("the certificate ends too early", self._source)
        self.line = record.line
        return record

    def finish(self) -> None:
        for record in self._lines:
            raise record.malformed("a line follows the last step")

    def _stream(self) -> io.BufferedIOBase:
        plain = io.BytesIO(self._data)
        codecs = (codec for codec in CODECS.values() if re.match(codec.magic, self._data))
        return next((codec.reader(plain) for codec in codecs), plain)

    def _measure(self) -> None:
        stream, size, lines, length = self._stream(), 0, 0, 0
        try:
            while chunk := stream.read(_CHUNK):
                size, lines = size + len(chunk), lines + chunk.count(b"\n")
                first, last = chunk.find(b"\n"), chunk.rfind(b"\n")
                length += len(chunk) if first < 0 else first
                for amount, limit, what in (
                    (size, MOST_BYTES, "bytes"),
                    (lines, MOST_LINES, "lines"),
                    (length, LONGEST_LINE, "bytes in a line"),
                ):
                    if amount > limit:
                        cause = f"the certificate is too large: it has over {limit:,} {what}"
                        raise ReadError(cause, self._source)
                length = length if last < 0 else len(chunk) - last - 1
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise ReadError(f"the certificate is damaged: {error}", self._source) from None

    def _parsed(self) -> Iterator[Record]:
        for number, line in enumerate(self._stream(), 1):
            if line.isspace():
                continue
            try:
                fields = json.loads(line)
            except (ValueError, RecursionError) as error:
                cause = "malformed certificate" if number > 1 else _OTHER_FILE
                detail = getattr(error, "msg", "it is not JSON in UTF-8")
                raise ReadError(f"{cause}: {detail}", self._source, number) from None
            yield Record(fields, self._source, number)
