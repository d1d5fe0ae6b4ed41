"""Rewrite an optimisation model so that a global solver finishes sooner.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

from typing import TYPE_CHECKING, Any

from kktref._version import __version__ as __version__
from kktref.errors import KktrefError, ReadError, ReadWarning, SolverError, TargetError, WriteError

if TYPE_CHECKING:
    from kktref._api import Check, Model, Result, check, read, reformulate, solve, write
    from kktref._solution import Solution

__all__ = [
    "Check",
    "KktrefError",
    "Model",
    "ReadError",
    "ReadWarning",
    "Result",
    "Solution",
    "SolverError",
    "TargetError",
    "WriteError",
    "check",
    "read",
    "reformulate",
    "solve",
    "write",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # On first use only, so that `kktref --help` does not wait for NumPy.
        if name not in __all__:
            raise AttributeError(f"module 'kktref' has no attribute {name!r}")
        if name == "Solution":
            from kktref._solution import Solution

            return Solution
        from kktref import _api

        return getattr(_api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
