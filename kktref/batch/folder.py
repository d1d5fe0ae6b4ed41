"""The batch folder: which input owns which outputs, and what is finished.

Its state is in `.kktref-batch/`. `manifest.json` has the format's version and each input's stem.
`records/` has a file per finished model, written after the outputs and holding their digests: a
model is finished only if its record is there and the outputs still match.
"""

import contextlib
import itertools
import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import IO

from kktref.batch.inputs import Input
from kktref.batch.job import ENDINGS, REPORT, START, Outcome, Record, digest
from kktref.errors import KktrefError, WriteError
from kktref.formats.output import write_files

FORMAT_VERSION = 1
_STATE = ".kktref-batch"


class BatchFolder:
    """Reading needs nothing; `claim` and `store` need `opened`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._real = Path(os.path.realpath(path))
        self._manifest = path / _STATE / "manifest.json"
        self._records = path / _STATE / "records"
        self.scratch = path / _STATE / "scratch"
        self._stems = self._read_manifest()
        self._outputs = {self._real / (s + e) for s in self._stems.values() for e in ENDINGS}

    def is_output(self, path: Path) -> bool:
        return Path(os.path.realpath(path)) in self._outputs

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Keep other batches out, and clear away what a killed one left."""
        with contextlib.ExitStack() as stack:
            try:
                self._records.mkdir(parents=True, exist_ok=True)
                _lock(stack.enter_context((self.path / _STATE / "lock").open("ab")), self.path)
                shutil.rmtree(self.scratch, ignore_errors=True)
                self.scratch.mkdir(exist_ok=True)
            except OSError as error:
                raise WriteError(f"cannot use the folder {self.path}: {error.strerror}") from error
            stack.callback(shutil.rmtree, self.scratch, ignore_errors=True)
            self._stems = self._read_manifest()
            yield

    def claim(self, inputs: Sequence[Input]) -> list[str]:
        """A stem for each input, which stays its own in later runs.

        A stem gets `-2`, `-3`, .. while it is another input's, in any letter case, or while one
        of its files is there already and so might be somebody's model.
        """
        taken = {stem.casefold() for stem in self._stems.values()}
        sources = {os.path.realpath(each.path) for each in inputs}
        keys = [self._key(each.path) for each in inputs]
        for key, each in zip(keys, inputs, strict=True):
            stem = self._stems.get(key)
            if stem is None or not sources.isdisjoint(map(os.path.realpath, self._files(stem))):
                self._stems[key] = self._free_stem(each.stem, taken)
                taken.add(self._stems[key].casefold())
        manifest = {"format_version": FORMAT_VERSION, "stems": self._stems}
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
        models = [stem + ending for ending in outcome.files if ending not in (REPORT, START)]
        record = replace(outcome.record, output=next(iter(models), None))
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

    def _free_stem(self, wanted: str, taken: set[str]) -> str:
        numbered = (f"{wanted}-{number}" for number in itertools.count(2))
        return next(
            stem
            for stem in itertools.chain([wanted], numbered)
            if stem.casefold() not in taken and not any(map(os.path.lexists, self._files(stem)))
        )

    def _files(self, stem: str) -> list[Path]:
        return [self.path / (stem + ending) for ending in ENDINGS]

    def _record_path(self, stem: str) -> Path:
        return self._records / f"{digest(os.fsencode(stem))[:32]}.json"

    def _key(self, source: Path) -> str:
        """Relative, so that models and batch folder can move together, as in a CI cache."""
        real = Path(os.path.realpath(source))
        return os.path.relpath(real, self._real) if real.drive == self._real.drive else str(real)

    def _read_manifest(self) -> dict[str, str]:
        if not os.path.exists(self._manifest):
            return {}
        try:
            manifest = json.loads(self._manifest.read_bytes())
            if manifest["format_version"] > FORMAT_VERSION:
                raise KktrefError(f"{self.path} was written by a newer kktref: use another folder")
            stems = dict(manifest["stems"])
            if not any(Path(stem).anchor or ".." in Path(stem).parts for stem in stems.values()):
                return stems
        except (OSError, ValueError, KeyError, TypeError):
            pass
        raise KktrefError(f"{self._manifest} is damaged: use another folder, or empty this one")


def _lock(file: IO[bytes], folder: Path) -> None:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise KktrefError(f"another batch is running in {folder}") from None
