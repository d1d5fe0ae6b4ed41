"""The command line: a module per command, which parses and prints and does nothing else."""

import importlib
import os
import sys
import warnings
from typing import Any

import click

from kktref import __version__
from kktref.cli.common import INTERRUPTED, USAGE_ERROR, say
from kktref.cli.startup import tune_process
from kktref.errors import KktrefError, ReadWarning

_COMMANDS = ("reformulate", "convert", "inspect", "solve", "postsolve", "verify", "check", "batch")
_AMPL = "ampl"
"""The unlisted command that takes every call in the AMPL solver protocol."""


class _Commands(click.Group):
    """Loads only the command that runs, and turns failures into messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, [_AMPL, "--", *args] if _is_ampl_call(args) else args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in (*_COMMANDS, _AMPL):
            return None
        command: click.Command = importlib.import_module(f"kktref.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", ReadWarning)
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except KktrefError as error:
            message, status = str(error), USAGE_ERROR
        except OSError as error:  # a closed pipe, or a full disk
            place = f"{error.filename}: " if error.filename else ""
            message, status = f"{place}{error.strerror or error}", USAGE_ERROR
            sys.stdout = None  # or Python would try to flush it again, at exit
        except MemoryError:
            message, status = "out of memory", USAGE_ERROR
        except KeyboardInterrupt:
            message, status = "interrupted", INTERRUPTED
        say("error", message)
        ctx.exit(status)


def _is_ampl_call(args: list[str]) -> bool:
    """With -AMPL, the first word is a stub even if a command has that name."""
    if "-AMPL" in args:
        return True
    if not args or args[0] in _COMMANDS:
        return False
    return args[0] in ("-=", "-s") or args[0].endswith(".nl") or os.path.isfile(f"{args[0]}.nl")


def _show_warning(message: Warning | str, *place: object, **more: object) -> None:
    say("warning", str(message))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, "-v", "--version", prog_name="kktref")
def cli() -> None:
    """Rewrite an optimisation model so that a global solver finishes sooner.

    \b
    Examples:
      kktref reformulate in.lp -o out.lp
      kktref solve in.mps.gz
      kktref batch models/ -o out/ --jobs 4

    \b
    As a solver for AMPL, Pyomo or JuMP (`kktref -=` lists its options):
      kktref STUB -AMPL time_limit=60
    """


def main() -> None:
    """The `kktref` executable."""
    tune_process()
    cli(prog_name="kktref")
