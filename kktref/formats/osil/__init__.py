"""OSiL, the XML format of the Optimization Services project."""

from kktref.formats.osil.preparation import prepare
from kktref.formats.osil.reader import read
from kktref.formats.osil.writer import write

__all__ = ["prepare", "read", "write"]
