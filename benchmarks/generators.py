"""Seeded families of nonconvex models, so that the benchmark needs no download."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from scipy import sparse

from kktref.formats import write_model
from kktref.model import OBJECTIVE, Floats, Kind, Model, Objective, QuadraticTerms, Rows, Variables


def _terms(rng: np.random.Generator, size: int, density: float, row: int) -> QuadraticTerms:
    first, second = np.triu_indices(size)
    kept = rng.random(len(first)) < density
    return QuadraticTerms.of(row, first[kept], second[kept], rng.integers(-50, 51, kept.sum()))


def _rows(matrix: Floats, lower: Floats, upper: Floats) -> Rows:
    return Rows(tuple(f"r{k}" for k in range(len(matrix))), lower, upper, sparse.csr_array(matrix))


def box(rng: np.random.Generator, size: int, density: float = 0.6) -> Model:
    """An indefinite quadratic on the unit box."""
    names = tuple(f"x{k}" for k in range(size))
    return Model(
        Variables(names, np.zeros(size), np.ones(size), np.zeros(size, np.uint8)),
        Objective("minimize", rng.integers(-50, 51, size).astype(float)),
        _rows(np.zeros((0, size)), np.zeros(0), np.zeros(0)),
        _terms(rng, size, density, OBJECTIVE),
    )


def simplex(rng: np.random.Generator, size: int) -> Model:
    """An indefinite quadratic on the unit simplex."""
    return replace(box(rng, size), rows=_rows(np.ones((1, size)), np.ones(1), np.ones(1)))


def rows(rng: np.random.Generator, size: int) -> Model:
    """A box QP with equalities and inequalities that a random point satisfies."""
    count = size // 2
    matrix = rng.integers(-9, 10, (count, size)) * (rng.random((count, size)) < 0.5)
    activity = matrix @ (rng.integers(1, 8, size) / 8)
    equal = np.arange(count) < count // 2
    sides = np.where(equal, activity, -np.inf), np.where(equal, activity, activity + 2)
    return replace(box(rng, size), rows=_rows(matrix.astype(float), *sides))


def binary(rng: np.random.Generator, size: int) -> Model:
    """A quadratic knapsack with profits of either sign."""
    model, weights = box(rng, size), rng.integers(1, 30, (1, size)).astype(float)
    return replace(
        model,
        variables=replace(model.variables, kind=np.full(size, Kind.BINARY, np.uint8)),
        rows=_rows(weights, np.full(1, -np.inf), weights.sum(axis=1) // 3),
    )


def qcqp(rng: np.random.Generator, size: int, count: int = 3) -> Model:
    """A box QP with indefinite quadratic rows that a random point satisfies."""
    model, point = box(rng, size, 0.5), rng.random(size)
    terms = [_terms(rng, size, 0.25, row) for row in range(count)]
    matrix = rng.integers(-50, 51, (count, size)).astype(float)
    upper = np.ceil(matrix @ point + [each.values(point).sum() for each in terms])
    return replace(
        model,
        rows=_rows(matrix, np.full(count, -np.inf), upper),
        quadratic=QuadraticTerms.join(model.quadratic, *terms),
    )


FAMILIES: dict[str, tuple[Callable[[np.random.Generator, int], Model], Sequence[int]]] = {
    "box": (box, (30, 45, 60)),
    "simplex": (simplex, (30, 50, 70)),
    "rows": (rows, (20, 30, 40)),
    "binary": (binary, (30, 40, 50)),
    "qcqp": (qcqp, (15, 20, 30)),
}


def generate(folder: Path, seeds: int = 1) -> None:
    """Write `family/family-SIZE-SEED.lp` for each family, size and seed."""
    for family, (build, sizes) in FAMILIES.items():
        (folder / family).mkdir(parents=True, exist_ok=True)
        for size in sizes:
            for seed in range(seeds):
                model = build(np.random.default_rng([seed, size, *family.encode()]), size)
                write_model(model, folder / family / f"{family}-{size}-{seed}.lp")


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--seeds", type=click.IntRange(min=1), default=1, help="Models of each size.")
def main(folder: Path, seeds: int) -> None:
    """Write the generated families to FOLDER."""
    generate(folder, seeds)


if __name__ == "__main__":
    main()
