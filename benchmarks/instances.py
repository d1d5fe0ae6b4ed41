"""The models of a folder, with what its reference.csv knows of them."""

import csv
import fnmatch
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from kktref.batch.comparison import Reference
from kktref.errors import ReadError
from kktref.formats import format_of
from kktref.formats.text import read_text

_STATUSES = ("optimal", "best", "infeasible", "unbounded", "unknown")


@dataclass(frozen=True)
class Instance:
    """`name` is the path inside the folder, and `bench` marks the models meant for timing."""

    name: str
    path: Path
    reference: Reference
    bench: bool = False

    @property
    def family(self) -> str:
        parts = PurePosixPath(self.name).parts
        return parts[0] if len(parts) > 1 else "."

    def matches(self, patterns: Sequence[str]) -> bool:
        """Whether a pattern is a glob for this model, or one of its folders."""
        globs = (glob for each in patterns for glob in (each, f"{each.rstrip('/')}/*"))
        return any(fnmatch.fnmatchcase(self.name, glob) for glob in globs)


def find_instances(folder: Path) -> list[Instance]:
    """Those that reference.csv lists; with no such file, every model under the folder."""
    table = folder / "reference.csv"
    if table.exists():
        rows = csv.DictReader(io.StringIO(read_text(table)), restval="")
        return [_instance(row, table, rows.line_num) for row in rows]
    paths = (path for path in sorted(folder.rglob("*")) if format_of(path) and path.is_file())
    return [Instance(path.relative_to(folder).as_posix(), path, Reference()) for path in paths]


def _instance(row: dict[str, str], table: Path, line: int) -> Instance:
    name, status = row.get("file"), row.get("status", "").strip().lower()
    if not name or status not in _STATUSES:
        raise ReadError(
            f"expected a file, and a status of {', '.join(_STATUSES)}", str(table), line
        )
    try:
        value = float(row.get("value", "")) if status in ("optimal", "best") else None
    except ValueError:
        raise ReadError("expected a number as the value", str(table), line) from None
    bench = row.get("bench", "").strip().lower() not in ("", "no", "false", "0")
    return Instance(name, table.parent / name, Reference(status, value), bench)
