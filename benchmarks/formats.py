"""Time `kktref convert` against SCIP's own read and write: `python -m benchmarks.formats`."""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
from scipy import sparse

from kktref.formats import FORMATS, write_model
from kktref.model import Kind, Model, Objective, Rows, Variables

ROW_LENGTH = 10
CONVERSIONS = (("lp", "mps"), ("mps", "lp"), ("osil", "lp"), ("lp", "osil"))
_SCIP = """
import sys, pyscipopt
model = pyscipopt.Model()
model.hideOutput()
model.readProblem(sys.argv[1])
model.writeProblem(sys.argv[2], verbose=False)
"""


@dataclass(frozen=True, order=True)
class Usage:
    """What one whole process took."""

    seconds: float
    megabytes: float


def random_milp(nonzeros: int, seed: int = 0) -> Model:
    """A square MILP whose numbers all differ and need all 17 digits: the slowest to spell."""
    rng = np.random.default_rng(seed)
    size = nonzeros // ROW_LENGTH
    columns = rng.integers(size, size=size * ROW_LENGTH)
    entries = (rng.uniform(-10, 10, len(columns)), columns, ROW_LENGTH * np.arange(size + 1))
    kind = np.where(rng.random(size) < 0.2, Kind.INTEGER, Kind.CONTINUOUS).astype(np.uint8)
    upper = rng.integers(2, 100, size).astype(np.float64)
    return Model(
        Variables(tuple(f"x{k}" for k in range(size)), np.zeros(size), upper, kind),
        Objective("minimize", rng.uniform(-1, 1, size)),
        Rows(
            tuple(f"c{k}" for k in range(size)),
            np.full(size, -np.inf),
            rng.uniform(1, 100, size),
            sparse.csr_array(entries, shape=(size, size)),
        ),
    )


def write_inputs(nonzeros: int, folder: Path) -> None:
    model = random_milp(nonzeros)
    for format in FORMATS:
        write_model(model, folder / f"in.{format}")


def measure(arguments: list[str], cpu: bool) -> Usage:
    """Run Python with these arguments, in a process of its own."""
    start = time.perf_counter()
    child = os.posix_spawn(sys.executable, [sys.executable, *arguments], os.environ)
    _, status, usage = os.wait4(child, 0)
    if status:
        raise click.ClickException(f"this run failed: python {' '.join(arguments)}")
    seconds = usage.ru_utime + usage.ru_stime if cpu else time.perf_counter() - start
    return Usage(seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def compare(folder: Path, source: str, target: str, repeats: int, cpu: bool) -> tuple[Usage, Usage]:
    """The fastest runs of kktref and of SCIP, which writes MPS in place of OSiL."""
    model = str(folder / f"in.{source}")
    ours = ["-m", "kktref", "convert", model, "-o", str(folder / f"out.{target}")]
    scips = ["-c", _SCIP, model, str(folder / f"scip.{'mps' if target == 'osil' else target}")]
    runs = [(measure(ours, cpu), measure(scips, cpu)) for _ in range(repeats)]
    return min(run[0] for run in runs), min(run[1] for run in runs)


@click.command()
@click.option(
    "-n", "--nonzeros", "sizes", type=click.IntRange(min=100), multiple=True, default=(10**6, 10**7)
)
@click.option("--repeats", type=click.IntRange(min=1), default=1, help="Keep the fastest run.")
@click.option("--cpu", is_flag=True, help="Report CPU time, for a machine that is busy.")
def main(sizes: tuple[int, ...], repeats: int, cpu: bool) -> None:
    """Print a Markdown table of the time and peak memory of whole processes."""
    click.echo("| Nonzeros | Conversion | kktref s | SCIP s | Ratio | kktref MiB | SCIP MiB |")
    click.echo("|---:|---|---:|---:|---:|---:|---:|")
    for nonzeros in sizes:
        with tempfile.TemporaryDirectory() as name:
            # Elsewhere, because a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(write_inputs, nonzeros, Path(name)).result()
            for source, target in CONVERSIONS:
                ours, scips = compare(Path(name), source, target, repeats, cpu)
                click.echo(
                    f"| {nonzeros:,} | {source} to {target} | {ours.seconds:.1f} "
                    f"| {scips.seconds:.1f} | {ours.seconds / scips.seconds:.2f} "
                    f"| {ours.megabytes:.0f} | {scips.megabytes:.0f} |"
                )


if __name__ == "__main__":
    main()
