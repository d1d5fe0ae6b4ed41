"""Errors that a user can act on. The command line prints them and exits with status 2."""


class KktrefError(Exception):
    """Bad usage, or input that kktref cannot take."""


class ReadError(KktrefError):
    """A file that cannot be read, with the place and the cause."""

    def __init__(
        self,
        cause: str,
        source: str = "",
        line: int | None = None,
        text: str = "",
        column: int | None = None,
    ) -> None:
        """`line` counts from 1; `column` is an offset into `text`, the line's own text."""
        super().__init__(cause, source, line, text, column)
        self.cause = cause
        self.source = source
        self.line = line
        self.text = text
        self.column = column

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}:{self.line}"
        headline = f"{place}: {self.cause}" if place else self.cause
        if not self.text.strip():
            return headline
        start = max(0, (self.column or 0) - 40)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : start + 72])
        caret = "" if self.column is None else "\n    " + " " * (self.column - start) + "^"
        return f"{headline}\n    {shown.rstrip()}{caret}"


class WriteError(KktrefError):
    """A model that the format cannot express, or a file that cannot be written."""


class TargetError(KktrefError):
    """No exact model can be proved in a form that the target solver reads."""


class SolverError(KktrefError):
    """A solver is missing, refused the model or failed."""


class ReadWarning(UserWarning):
    """Solvers read this file differently; the message says which reading was taken."""


def printable(text: str) -> str:
    """Text that quotes users' names, with control codes spelled out for terminals and XML."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
