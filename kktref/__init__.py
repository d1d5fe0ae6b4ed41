"""Rewrite an optimisation model so that a global solver finishes sooner.

The names in `__all__` are the public API. Every submodule is private and may change.
"""

from typing import TYPE_CHECKING, Any

from kktref.errors import KktrefError, ReadError, ReadWarning, TargetError, WriteError

if TYPE_CHECKING:
    from kktref._api import Model, Result, read, reformulate, write

__version__ = "0.1.0"
__all__ = [
    "KktrefError",
    "Model",
    "ReadError",
    "ReadWarning",
    "Result",
    "TargetError",
    "WriteError",
    "read",
    "reformulate",
    "write",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # On first use only, so that `kktref --help` does not wait for NumPy.
        if name not in __all__:
            raise AttributeError(f"module 'kktref' has no attribute {name!r}")
        from kktref import _api

        return getattr(_api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
