"""From files, folders and globs to the models of a batch."""

import glob
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from kktref.errors import KktrefError
from kktref.formats import format_of
from kktref.formats.compression import CODECS

_MAGIC = re.compile(r"[*?\[]")
_LONGEST_STEM_BYTES = 200


@dataclass(frozen=True)
class Input:
    """`stem` is where its outputs would go in the batch folder: `sub/name`, with no ending."""

    path: Path
    stem: str


def find_inputs(arguments: Sequence[str], is_ours: Callable[[Path], bool]) -> list[Input]:
    """Each file once, in a fixed order.

    A named file is taken whatever it is called. Folders and globs give the files with a model's
    extension, apart from hidden ones and from this batch's own outputs.
    """
    found: dict[str, Input] = {}
    for argument in arguments:
        inputs = list(_expand(argument, is_ours))
        if not inputs:
            there = (
                "holds no LP, MPS or OSiL file" if os.path.isdir(argument) else "matches no model"
            )
            raise KktrefError(f"{argument} {there}")
        for each in inputs:
            found.setdefault(os.path.realpath(each.path), each)
    return list(found.values())


def _expand(argument: str, is_ours: Callable[[Path], bool]) -> Iterator[Input]:
    root = Path(argument)
    if os.path.isdir(argument):
        matches = [root]
    elif os.path.lexists(argument):
        yield Input(root, _stem(Path(root.name)))
        return
    else:
        matches = sorted(map(Path, glob.glob(argument, recursive=True)))
        while _MAGIC.search(str(root)):
            root = root.parent
    for match in matches:
        for path in _files_in(match):
            if format_of(path) and not is_ours(path):
                yield Input(path, _stem(path.relative_to(root)))


def _files_in(place: Path) -> Iterator[Path]:
    if not place.is_dir():
        yield place
        return
    for folder, folders, names in os.walk(place, onerror=_refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        yield from (Path(folder, name) for name in sorted(names) if not name.startswith("."))


def _refuse(error: OSError) -> None:
    raise KktrefError(f"cannot list {error.filename}: {error.strerror}")


def _stem(relative: Path) -> str:
    """Without the extensions, short enough for an ending, and never outside the batch folder."""
    bare = Path(relative.stem) if relative.suffix.lower() in CODECS else relative
    name = bare.stem if format_of(bare) else bare.name
    name = os.fsencode(name)[:_LONGEST_STEM_BYTES].decode(errors="ignore") or "model"
    return "/".join([*(part for part in relative.parts[:-1] if part != ".."), name])
