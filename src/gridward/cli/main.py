"""The `gridward` command. Commands import the library only when they run, to keep --help quick."""

import atexit
import errno
import gc
import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from gridward.base.errors import GridwardError
from gridward.cli import commands
from gridward.formats.stores.cache_folder import keep_bytecode

# The main job first, as --help lists them.
_ORDER = (
    *("risk", "secure", "run", "score", "pf", "opf", "n1", "check", "init"),
    *("findings", "patches", "attack", "frontier", "batch", "watch", "weights", "serve"),
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"gridward {version('gridward')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Find a power grid's dangerous buses, and the cheapest dispatch that leans less on them.

    Start with: gridward run rts24
    """
    keep_bytecode()


for _name in sorted((m.name for m in pkgutil.iter_modules(commands.__path__)), key=_ORDER.index):
    app.command(_name)(import_module(f"{commands.__name__}.{_name}").command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A bus's name must not end a run on a terminal that lacks one of its letters.
            stream.reconfigure(errors="replace")
    # The matrices are sparse, so BLAS threads only spin and take cores from the kernels.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and documents make many objects that live on; collecting them, often or at the
    # exit, frees nothing and takes a third of a small run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except GridwardError as error:
        _fail(error)
    except MemoryError:
        _fail(GridwardError("The memory ran out. Use smaller inputs, or allow more memory."))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        # Python would try again at the exit, and print a traceback of its own.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        _fail(GridwardError(f"The output is incomplete ({error.strerror}). Free some space."))


def _fail(error: GridwardError) -> None:
    from gridward.cli.execute import print_error

    print_error(error)
    sys.exit(error.exit_status)
