"""Write and check a certificate for each model: `python -m benchmarks.certificates --help`."""

import json
import statistics
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import click

from benchmarks.instances import Instance, find_instances
from kktref.formats import FORMATS, format_of

_VERDICTS = ("proved", "assumed", "rejected", "failed")


@click.command(context_settings={"show_default": True})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "-o", "--output", type=click.Path(file_okay=False, path_type=Path), default="build/certificates"
)
@click.option("--only", multiple=True, metavar="GLOB", help="A subfolder or a glob; repeatable.")
@click.option("--recheck", is_flag=True, help="Check again the certificates that are there.")
@click.option("-j", "--jobs", type=click.IntRange(min=1), default=1, help="Models at a time.")
def main(folder: Path, output: Path, only: tuple[str, ...], recheck: bool, jobs: int) -> None:
    """Time `reformulate --certificate` and `check`, as whole processes, with default options.

    A second run resumes. Exit status 1 means that a check rejected an output, or failed.
    """
    instances = [each for each in find_instances(folder) if each.matches(only or ["*"])]
    instances.sort(key=lambda each: not each.bench)
    with ThreadPoolExecutor(jobs) as pool:
        results = list(pool.map(partial(measure, output, recheck), instances))
    written = [each for each in results if "verdict" in each]
    click.echo(table(written))
    raise SystemExit(any(each["verdict"] in ("rejected", "failed") for each in written))


def measure(folder: Path, recheck: bool, instance: Instance) -> dict[str, Any]:
    """With no verdict if `reformulate` refuses the model."""
    own, format = folder / instance.name, format_of(instance.path)
    own.mkdir(parents=True, exist_ok=True)
    output = own / f"out.{format if format in FORMATS else 'lp'}"
    certificate, stored = own / "out.cert", own / "result.json"
    result = json.loads(stored.read_text()) if stored.exists() else {}
    if result and not recheck:
        return dict(result)
    if not result:
        done, seconds = _run(
            "reformulate", instance.path, "-o", output, "--certificate", certificate
        )
        result = {"family": instance.family, "bench": instance.bench, "reformulate": seconds}
        if done.returncode not in (0, 2):
            result |= {"verdict": "failed", "reason": done.stderr}
    if certificate.exists():
        done, seconds = _run("check", instance.path, output, certificate, "--json")
        result |= json.loads(done.stdout or "{}") or {"verdict": "failed", "reason": done.stderr}
        result |= {"check": seconds, "megabytes": certificate.stat().st_size / 1e6}
    stored.write_text(json.dumps(result))
    click.echo(f"{instance.name}: {result.get('verdict', 'refused')}", err=True)
    return dict(result)


def _run(*arguments: str | Path) -> tuple[subprocess.CompletedProcess[str], float]:
    started = time.monotonic()
    command = [sys.executable, "-m", "kktref", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done, time.monotonic() - started


def table(results: Sequence[dict[str, Any]]) -> str:
    """A line for each family, and one for the models that are meant for timing."""
    groups = defaultdict(list)
    for each in sorted(results, key=lambda each: str(each["family"])):
        groups[each["family"]].append(each)
    if timed := [each for each in results if each["bench"]]:
        groups["bench"] = timed
    head = ("set", *_VERDICTS, "median ratio", "longest check", "largest", "assumptions")
    lines = [head, ("---",) * len(head), *(_line(name, own) for name, own in groups.items())]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _line(name: str, results: Sequence[dict[str, Any]]) -> tuple[str, ...]:
    verdicts = Counter(each["verdict"] for each in results)
    checked = [each for each in results if "check" in each]
    ratios = [each["check"] / each["reformulate"] for each in checked]
    names = Counter(one["name"] for each in results for one in each.get("assumptions", ()))
    return (
        name,
        *(str(verdicts[verdict]) for verdict in _VERDICTS),
        f"{statistics.median(ratios or [0]):.2f}",
        f"{max((each['check'] for each in checked), default=0):.1f} s",
        f"{max((each['megabytes'] for each in checked), default=0):.2f} MB",
        ", ".join(f"{name} {count}" for name, count in names.most_common()),
    )


if __name__ == "__main__":
    main()
