"""The batch folder: which input owns which outputs, and what is finished.

Its state is in `.kktref-batch/`. `manifest.json` has the format's version and each input's stem.
A stem owns the files with the `COMMON_ENDINGS`, and those that the manifest lists for it.
`records/` has a file per finished model, written after the outputs and holding their digests: a
model is finished only if its record is there and the outputs still match.
"""

import contextlib
import itertools
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import filelock

from kktref.batch.inputs import Input
from kktref.batch.job import (
    CERTIFICATE,
    COMMON_ENDINGS,
    MODEL_ENDINGS,
    Outcome,
    Record,
    Task,
    digest,
    endings_for,
)
from kktref.errors import KktrefError, WriteError
from kktref.formats import format_of
from kktref.formats.output import write_files

FORMAT_VERSION = 1
_STATE = ".kktref-batch"


class BatchFolder:
    """Reading needs nothing; `claim` and `store` need `opened`.

    `summaries` are the files that the batch writes besides the models' own.
    """

    def __init__(self, path: Path, summaries: Sequence[Path]) -> None:
        self.path = path
        self._real = Path(os.path.realpath(path))
        self._manifest = path / _STATE / "manifest.json"
        self._records = path / _STATE / "records"
        self.scratch = path / _STATE / "scratch"
        self._stems, self._more_endings = self._read_manifest()
        self._reserved = {Path(os.path.realpath(each)) for each in (*summaries, path / _STATE)}
        self._outputs = self._reserved | {
            self._real / (stem + ending)
            for stem in self._stems.values()
            for ending in self._endings(stem)
        }

    def is_output(self, path: Path) -> bool:
        return Path(os.path.realpath(path)) in self._outputs

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Keep other batches out, and clear away what a killed one left."""
        with contextlib.ExitStack() as stack:
            try:
                self._records.mkdir(parents=True, exist_ok=True)
                # On POSIX this is `flock`, which earlier versions take on the same file.
                stack.enter_context(filelock.FileLock(self.path / _STATE / "lock", timeout=0))
                shutil.rmtree(self.scratch, ignore_errors=True)
                self.scratch.mkdir(exist_ok=True)
            except filelock.Timeout:
                raise KktrefError(f"another batch is running in {self.path}") from None
            except OSError as error:
                raise WriteError(f"cannot use the folder {self.path}: {error.strerror}") from error
            stack.callback(shutil.rmtree, self.scratch, ignore_errors=True)
            self._stems, self._more_endings = self._read_manifest()
            yield

    def claim(self, inputs: Sequence[Input], task: Task) -> list[str]:
        """A stem for each input, which stays its own in later runs.

        A stem gets `-2`, `-3`, .. while it is another input's, in any letter case, or while one
        of its files is there already and so might be somebody's model. So does a folder in it
        that has the name of a file.
        """
        reserved = (path for path in self._reserved if path.is_relative_to(self._real))
        places = _Places(self.path, (path.relative_to(self._real).as_posix() for path in reserved))
        for stem in self._stems.values():
            places.take(stem, self._endings(stem))
        sources = {os.path.realpath(each.path) for each in inputs}
        keys = [self._key(each.path) for each in inputs]
        for key, each in zip(keys, inputs, strict=True):
            endings = endings_for(format_of(each.path), task.options.target, task.check)
            kept = self._stems.get(key)
            if (
                kept is not None
                and sources.isdisjoint(map(os.path.realpath, self._files(kept)))
                and places.are_free(kept, endings - self._endings(kept))
            ):
                stem, endings = kept, endings | self._endings(kept)
            else:
                stem = self._stems[key] = places.free_stem(each.stem, endings)
            places.take(stem, endings)
            if more := endings.difference(COMMON_ENDINGS):
                self._more_endings[stem] = sorted(more)
        manifest = {
            "format_version": FORMAT_VERSION,
            "stems": self._stems,
            "more_endings": self._more_endings,
        }
        write_files({self._manifest: [json.dumps(manifest, indent=1).encode()]})
        return [self._stems[key] for key in keys]

    def finished(self, stem: str, fingerprint: str) -> Record | None:
        """The stored record, if it is for this very work and its files are as they were left."""
        try:
            stored = json.loads(self._record_path(stem).read_bytes())
            present = {p.name: digest(p.read_bytes()) for p in self._files(stem) if p.exists()}
            if stored["fingerprint"] == fingerprint and stored["files"] == present:
                return Record.from_json(stored["record"])
        except (OSError, ValueError, KeyError, TypeError):
            pass  # a missing or damaged record only means that the work is done again
        return None

    def store(self, stem: str, fingerprint: str, outcome: Outcome) -> Record:
        """Put the files in place of any earlier ones. A failure leaves no record: it is retried."""
        models = [stem + ending for ending in outcome.files if ending in MODEL_ENDINGS]
        certificate = stem + CERTIFICATE if CERTIFICATE in outcome.files else None
        record = replace(outcome.record, output=next(iter(models), None), certificate=certificate)
        files = {self.path / (stem + ending): data for ending, data in outcome.files.items()}
        if record.is_finished:
            digests = {path.name: digest(data) for path, data in files.items()}
            stored = {"fingerprint": fingerprint, "files": digests, "record": asdict(record)}
            files[self._record_path(stem)] = json.dumps(stored, indent=1).encode()
        try:
            self._replace([self._record_path(stem), *self._files(stem)], files)
        except OSError as error:
            raise WriteError(f"cannot write {self.path / stem}: {error.strerror}") from error
        return record

    def _replace(self, old: Sequence[Path], new: dict[Path, bytes]) -> None:
        # Staged in our own folder, so that not even a kill leaves a partial file among the outputs.
        staged = {path: self.scratch / digest(os.fsencode(path)) for path in new}
        write_files({staged[path]: [data] for path, data in new.items()})
        for path in old:
            path.unlink(missing_ok=True)
        for path, temporary in staged.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(temporary, path)

    def _endings(self, stem: str) -> set[str]:
        return {*COMMON_ENDINGS, *self._more_endings.get(stem, ())}

    def _files(self, stem: str) -> list[Path]:
        return [self.path / (stem + ending) for ending in sorted(self._endings(stem))]

    def _record_path(self, stem: str) -> Path:
        return self._records / f"{digest(os.fsencode(stem))[:32]}.json"

    def _key(self, source: Path) -> str:
        """Relative, so that models and batch folder can move together, as in a CI cache."""
        real = Path(os.path.realpath(source))
        return os.path.relpath(real, self._real) if real.drive == self._real.drive else str(real)

    def _read_manifest(self) -> tuple[dict[str, str], dict[str, list[str]]]:
        if not os.path.exists(self._manifest):
            return {}, {}
        try:
            manifest = json.loads(self._manifest.read_bytes())
            if manifest["format_version"] > FORMAT_VERSION:
                raise KktrefError(f"{self.path} was written by a newer kktref: use another folder")
            stems = dict(manifest["stems"])
            more = dict(manifest.get("more_endings", {}))
            files = (stem + ending for stem, endings in more.items() for ending in endings)
            paths = map(Path, (*stems.values(), *files))
            if not any(path.anchor or ".." in path.parts for path in paths):
                return stems, more
        except (OSError, ValueError, KeyError, TypeError):
            pass
        raise KktrefError(f"{self._manifest} is damaged: use another folder, or empty this one")


class _Places:
    """The names that are spoken for in a batch folder, in any letter case."""

    def __init__(self, root: Path, files: Iterable[str]) -> None:
        self._root = root
        self._files = {name.casefold() for name in files}
        self._folders: set[str] = set()
        self._stems: set[str] = set()

    def take(self, stem: str, endings: Iterable[str]) -> None:
        self._stems.add(stem.casefold())
        self._files.update((stem + ending).casefold() for ending in endings)
        self._folders.update(folder.casefold() for folder in _folders_of(stem))

    def are_free(self, stem: str, endings: Iterable[str]) -> bool:
        """Whether these files can be made, with their folders."""
        return all(map(self._can_be_folder, _folders_of(stem))) and all(
            self._can_be_file(stem + ending) for ending in endings
        )

    def free_stem(self, wanted: str, endings: set[str]) -> str:
        *folders, name = wanted.split("/")
        place = ""
        for folder in folders:
            place = _numbered(place + folder, self._can_be_folder) + "/"
        return _numbered(
            place + name,
            lambda stem: stem.casefold() not in self._stems and self.are_free(stem, endings),
        )

    def _can_be_file(self, name: str) -> bool:
        is_taken = name.casefold() in self._files or name.casefold() in self._folders
        return not (is_taken or os.path.lexists(self._root / name))

    def _can_be_folder(self, name: str) -> bool:
        path = self._root / name
        is_file = os.path.lexists(path) and not os.path.isdir(path)
        return not (is_file or name.casefold() in self._files)


def _folders_of(stem: str) -> Iterator[str]:
    return itertools.accumulate(stem.split("/")[:-1], "{}/{}".format)


def _numbered(wanted: str, is_free: Callable[[str], bool]) -> str:
    numbered = (f"{wanted}-{number}" for number in itertools.count(2))
    return next(filter(is_free, itertools.chain([wanted], numbered)))
