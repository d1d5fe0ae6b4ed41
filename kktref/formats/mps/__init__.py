"""MPS: free and fixed layout, with the quadratic sections of QPS."""

from kktref.formats.mps.preparation import prepare
from kktref.formats.mps.reader import read
from kktref.formats.mps.writer import write

__all__ = ["prepare", "read", "write"]
