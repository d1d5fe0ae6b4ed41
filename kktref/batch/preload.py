"""Imported once by the server that forks a process per model, so that no model pays for imports."""

import gc
import importlib
import pkgutil

# Each process also runs the imports of the `kktref` executable again, which need click.
_MODULES = (
    "click",
    "kktref.batch.work",
    "kktref.checker.files",
    "kktref.solvers.highs",
    "kktref.solvers.scip",
    "numpy.random",
    "scipy.optimize",
    "scipy.sparse.csgraph",
)
_PACKAGES = (
    "kktref.certificate",
    "kktref.formats",
    "kktref.passes",
    "kktref.pipeline",
    "kktref.search",
)

for _name in _MODULES:
    importlib.import_module(_name)
for _name in _PACKAGES:
    for _module in pkgutil.walk_packages(importlib.import_module(_name).__path__, f"{_name}."):
        importlib.import_module(_module.name)
gc.freeze()  # or each process's first collection would copy the server's memory
