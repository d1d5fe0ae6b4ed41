"""The formats, and how a file's name or content picks one."""

import importlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol, cast

from kktref.errors import KktrefError
from kktref.formats.compression import CODECS
from kktref.formats.prepared import Prepared
from kktref.formats.text import PathLike, wide_encoding
from kktref.model import Model

FORMATS = ("lp", "mps", "osil")

_EXTENSIONS = {".lp": "lp", ".mps": "mps", ".qps": "mps", ".osil": "osil"}
_COMMENTS = r"(?:\s|[\\*][^\r\n]*)*+"
_OPENINGS = {
    "osil": r"<",
    "mps": r"(?:name|rows|objsense|objname)\b",
    "lp": r"(?:min|max|subject\s+to|such\s+that|st\b|s\.t\.)",
}


class Format(Protocol):
    """What each format's package offers."""

    def read(self, data: bytes, source: str, drop_ignored: bool = False) -> Model:
        """Read normalised text or, for XML, the bytes as they were saved.

        A part that the solvers which load the file ignore is refused or, with `drop_ignored`,
        left out with a warning.
        """

    def prepare(self, model: Model) -> Prepared:
        """Rewrite or refuse what the format cannot state, in a model with legal names."""

    def write(self, model: Model) -> Iterator[bytes]:
        """Write a prepared model."""


def load_format(format: str) -> Format:
    """A format's package, imported on first use."""
    if format not in FORMATS:
        raise KktrefError(f"unknown format {format!r}: expected one of {', '.join(FORMATS)}")
    return cast(Format, importlib.import_module(f"kktref.formats.{format}"))


def format_of(path: PathLike) -> str | None:
    """The format that the extension names, in any letter case and under any compression."""
    name = Path(str(path).lower())
    return _EXTENSIONS.get(Path(name.stem).suffix if name.suffix in CODECS else name.suffix)


def sniff_format(data: bytes) -> str | None:
    """The format that starts as this content does."""
    head = data[: 2**22].decode(wide_encoding(data) or "utf-8-sig", errors="replace")
    for format, opening in _OPENINGS.items():
        if re.match(_COMMENTS + opening, head, re.IGNORECASE):
            return format
    return None
