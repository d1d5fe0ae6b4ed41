"""Small models with known optima, and a hard one, for the tests that call a solver."""

import contextlib
import signal

import numpy as np
from click.testing import CliRunner

from kktref.cli import cli
from kktref.formats import read_model
from tests.builders import dense_model

# Optimum -1.5 at x = 2, y = 1: the concave part drives x to its bound, and `cap` stops y.
NONCONVEX = """Minimize
 obj: - x - 2 y + 6.5 one + [ - 1 x * x - 2 x * y ] / 2
Subject To
 cap: x + 2 y <= 4
Bounds
 x <= 2
 y <= 1.25
 one = 1
End
"""
NONCONVEX_OPTIMUM = -1.5

# Optimum 12.5 at the names' values 1.5, 2 and 0. No name here is safe in an LP file.
AWKWARD_NAMES = """NAME awkward
OBJSENSE
    MAX
ROWS
 N gain
 L cap
COLUMNS
 x[1] gain 1 cap 1
 MARKER 'MARKER' 'INTORG'
 e1 gain 2 cap 1
 MARKER 'MARKER' 'INTEND'
 end gain -1 cap 1
RHS
 rhs cap 3.5 gain -7
BOUNDS
 UP bnd x[1] 2
 UP bnd e1 2
ENDATA
"""
AWKWARD_VALUES = {"x[1]": 1.5, "e1": 2.0, "end": 0.0}

INFEASIBLE = "Minimize\n obj: x\nSubject To\n a: x + y >= 3\n b: x + y <= 2\nEnd\n"
UNBOUNDED = "Minimize\n obj: - x\nSubject To\n a: x - y <= 3\nGenerals\n x\nEnd\n"


def saved(folder, text, name="model.lp"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def model_of(folder, text, name="model.lp"):
    return read_model(saved(folder, text, name))


def box_qp(size, seed=0):
    """From a size of about 80, no solver finishes this within hours."""
    rng = np.random.default_rng(seed)
    return dense_model(rng.integers(-50, 51, size), rng.integers(-50, 51, (size, size)))


def market_split(rows=6):
    """A MILP with plenty of feasible points, whose optimum takes very long to prove."""
    size = 10 * (rows - 1)
    weights = np.random.default_rng(0).integers(0, 100, (rows, size))
    half = weights.sum(axis=1) // 2
    return dense_model(
        [0] * size + [1] * 2 * rows,
        A=np.hstack([weights, np.eye(rows), -np.eye(rows)]),
        row_lower=half,
        row_upper=half,
        upper=[1] * size + [np.inf] * 2 * rows,
        kind=[2] * size + [0] * 2 * rows,
    )


@contextlib.contextmanager
def ctrl_c_enabled():
    """A shell starts background jobs with SIGINT ignored, and child processes inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def kktref(*arguments):
    """Run the command line in this process."""
    return CliRunner().invoke(cli, [str(each) for each in arguments], catch_exceptions=False)
