"""Printing. Users' text stays text: it can neither style the terminal nor command it."""

import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from io import StringIO
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridward.base.wording import decimals_for, safe

_SCREEN_LINES, _SCREEN_COLUMNS = 24, 100


def _console(errors: bool = False) -> Console:
    stream = sys.stderr if errors else sys.stdout
    # In a pipe, a table keeps its rows whole however wide they are.
    width = None if stream.isatty() else 10_000
    return Console(file=stream, width=width, markup=False, highlight=False, emoji=False)


def say(text: str = "", style: str = "", errors: bool = False) -> None:
    console = _console(errors)
    console.print(Text(safe(text), style))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], text: Sequence[str] = ()) -> None:
    """Columns are set to the right, but for those named in `text`."""
    console = _console()
    for line in console.render_lines(_table(header, rows, text), pad=False):
        styled = Text.assemble(*((part.text, part.style or "") for part in line))
        styled.rstrip()
        console.print(styled)


def fits_a_screen(
    lines: Iterable[str],
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    text: Sequence[str] = (),
) -> bool:
    """Whether these lines and this table do, once long ones are wrapped."""
    console = Console(width=_SCREEN_COLUMNS)
    parts = Text("\n".join(map(safe, lines))), _table(header, rows, text)
    return sum(len(console.render_lines(part)) for part in parts) <= _SCREEN_LINES


def show_what_fits(view: Callable[[int], None], most: int) -> None:
    """`view` takes how many items its lists may have: the most that leave it on one screen."""
    console = Console(width=_SCREEN_COLUMNS)
    for count in range(most, 0, -1):
        with redirect_stdout(StringIO()) as trial:
            view(count)
        if len(console.render_lines(Text(trial.getvalue().rstrip()))) <= _SCREEN_LINES:
            return view(count)
    return view(0)


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]], text: Sequence[str]) -> Table:
    grid = Table(box=None, header_style="bold", pad_edge=False)
    for name in header:
        grid.add_column(
            Text(safe(name)),
            justify="left" if name in text else "right",
            no_wrap=name not in text,
            overflow="fold",
        )
    for row in rows:
        grid.add_row(*(Text(safe(cell)) for cell in row))
    return grid


def say_rest(total: int, shown: int, what: str) -> None:
    if total > shown:
        say(f"... and {total - shown:,} more {what}; --json and --out list all.", "dim")


def number(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    """With thousands marked, a dash for none, and never a negative zero."""
    return "-" if value is None else f"{value:{'+' if signed else ''}z,.{decimals}f}"


def megawatts(value: float | None, decimals: int = 1) -> str:
    return number(value, decimals_for(value, decimals))
