"""The `kermack` program: gathers the commands and turns errors into exit statuses."""

import importlib
import io
import os
import pkgutil
import sys
import warnings
from typing import Annotated

import typer

from kermack.cli import commands
from kermack.cli.terminal import progress_bar, say, show_warning
from kermack.errors import KermackError, KermackWarning
from kermack.version import __version__

_INTERRUPTED = 130


def _print_version(asked: bool) -> None:
    if asked:
        print(f"kermack {__version__}")
        raise typer.Exit


def _kermack(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """SEIR-family epidemic models: solve, simulate, fit and forecast."""


def _build() -> typer.Typer:
    # Plain help keeps Rich out of start-up.
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    app.callback()(_kermack)
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        app.command()(getattr(module, found.name))
    return app


def main(arguments: list[str] | None = None) -> None:
    # Kermack's matrices are small and its own threads fill the cores; BLAS threads only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with warnings.catch_warnings(), progress_bar():
            warnings.simplefilter("default", KermackWarning)
            warnings.showwarning = show_warning
            _build()(arguments, prog_name="kermack")
    except KermackError as error:
        say(f"error: {error}")
        sys.exit(2)


def program() -> None:
    """`main` as a process. After Ctrl-C it does not wait for threads, which may be compiling."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no failure
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        main()
    except SystemExit as ended:
        if ended.code == _INTERRUPTED:
            sys.stderr.flush()
            os._exit(_INTERRUPTED)
        raise
