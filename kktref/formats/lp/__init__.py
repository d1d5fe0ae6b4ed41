"""The LP format."""

from kktref.formats.lp.preparation import prepare
from kktref.formats.lp.reader import read
from kktref.formats.lp.writer import write

__all__ = ["prepare", "read", "write"]
