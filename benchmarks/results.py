"""Measurements on disk, one JSON line each, so that a benchmark resumes."""

import contextlib
import json
import threading
from dataclasses import asdict
from pathlib import Path

from benchmarks.configurations import Configuration
from benchmarks.instances import Instance
from benchmarks.measure import Measurement, Protocol
from kktref.batch.comparison import Run
from kktref.batch.job import digest


class Results:
    """A measurement stands while the model's bytes, the configuration and the protocol do."""

    def __init__(self, path: Path, protocol: Protocol) -> None:
        self._path = path
        self._protocol = protocol
        self._lock = threading.Lock()
        self._known: dict[tuple[str, str, str], Measurement] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with contextlib.suppress(ValueError):  # a line that a kill cut short
                row = json.loads(line)
                key = row.pop("model"), row.pop("configuration"), row.pop("conditions")
                self._known[key] = Measurement(Run(**row.pop("run")), **row)

    def get(self, instance: Instance, configuration: Configuration) -> Measurement | None:
        return self._known.get(self._key(instance, configuration))

    def add(self, instance: Instance, configuration: Configuration, result: Measurement) -> None:
        key = self._key(instance, configuration)
        row = dict(zip(("model", "configuration", "conditions"), key, strict=True))
        with self._lock, self._path.open("a", encoding="utf-8") as stream:
            self._known[key] = result
            stream.write(("\n" if stream.tell() else "") + json.dumps({**row, **asdict(result)}))

    def _key(self, instance: Instance, configuration: Configuration) -> tuple[str, str, str]:
        protocol = self._protocol if configuration.uses_kktref else Protocol(self._protocol.seconds)
        content = digest(instance.path.read_bytes())[:16]
        return instance.name, configuration.name, f"{content} {protocol}"
