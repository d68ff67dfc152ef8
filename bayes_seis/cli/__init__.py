"""The command `bayes-seis`. Each subcommand imports what it needs only when it runs."""

from __future__ import annotations

import atexit
import gc
import importlib
import pkgutil
import warnings
from collections.abc import Sequence
from typing import Any

import click

from bayes_seis import __version__
from bayes_seis.errors import ConvergenceWarning, InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def _subcommands() -> list[click.Command]:
    """Every command defined in a module of this package."""
    modules = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    return [item for m in modules for item in vars(m).values() if isinstance(item, click.Command)]


@click.group(
    commands=_subcommands(),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="bayes-seis")
def command() -> None:
    """Bayesian seismic inversion.

    Exits with 1 if a file or memory fails, 2 on bad input, and 3 if a run has not converged.
    """


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    click.echo(f"warning: {message}", err=True)


def _fail(message: str, code: int = BAD_INPUT) -> int:
    click.echo(f"bayes-seis: {' '.join(message.split())}", err=True)
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if arguments is None:  # The process is the command's own.
        # Searching the libraries' objects for cycles, as they load and at the end, takes a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.simplefilter("ignore", ConvergenceWarning)  # The verdict is printed last.
        warnings.simplefilter("ignore", FutureWarning)  # They concern other libraries' code.
        try:
            return command.main(arguments, "bayes-seis", standalone_mode=False) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message(), err=True)
            return BAD_INPUT
        except click.ClickException as error:
            return _fail(error.format_message())
        except InputError as error:
            return _fail(str(error))
        except OSError as error:
            fault = f"{error.filename}: {error.strerror}" if error.filename else str(error)
            return _fail(fault, FAILED)
        except MemoryError:
            return _fail("ran out of memory; see docs/sampling.md#memory", FAILED)
        except click.Abort:
            return _fail("interrupted; with --checkpoint, the same command resumes", INTERRUPTED)
