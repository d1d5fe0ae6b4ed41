"""Imported once by the server that forks a process per model, so that no model pays for imports."""

import importlib

from kktref.formats import FORMATS
from kktref.pipeline.order import PASS_NAMES

_MODULES = (
    "kktref.batch.work",
    "kktref.solvers.scip",
    "scipy.optimize",
    "scipy.sparse.csgraph",
    *(f"kktref.formats.{format}" for format in FORMATS),
    *(f"kktref.passes.{name}" for name in PASS_NAMES),
)

for _module in _MODULES:
    importlib.import_module(_module)
