"""MATPOWER cases as MATLAB text."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.errors import InputError
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matpower import COLUMNS
from gridward.formats.cases.matpower_files import case_in_m
from gridward.formats.cases.writers.matpower_matrices import branches_off, updated, whole_case
from gridward.grid.elements import Branches
from gridward.grid.model import Grid
from gridward.grid.state import State

_BLOCK_COMMENT = r"^[ \t]*%\{[ \t]*\n(?s:.*?)^[ \t]*%\}[ \t]*$"
_COMMENT = re.compile(rf"{_BLOCK_COMMENT}|[%#].*|\.\.\..*", re.MULTILINE)
_CELL = re.compile(r"[^\s,;]+")
# Where a function's statements may end.
_ENDING = re.compile(r"^[ \t]*(?:end|endfunction|return|function)\b", re.MULTILINE)


def patched(text: str, before: Grid, state: State, notes: list[str]) -> str | None:
    return _edited(text, before.source, lambda case: updated(case, before, state, notes))


def switched_off(text: str, opened: Branches) -> str | None:
    return _edited(text, "the case", lambda case: branches_off(case, opened))


def _edited(
    text: str, source: str, change: Callable[[Mapping[str, Any]], dict[str, Floats]]
) -> str | None:
    """Numbers are replaced where they stand. If statements would undo that, more are added."""
    case, _, variables = case_in_m(text, Draft(source))
    new = change(case)
    for attempt in _edits(text, case, new, variables):
        try:
            result = case_in_m(attempt, Draft(source))[0]
        except InputError:
            continue
        wanted = {name: new.get(name, case[name]) for name in COLUMNS if name in case}
        if all(
            np.array_equal(result.get(name, ()), wanted[name], equal_nan=True) for name in wanted
        ):
            return attempt
    return None


def _edits(
    text: str, case: Mapping[str, Any], new: Mapping[str, Floats], variables: Mapping[str, str]
) -> Iterator[str]:
    changed = {name: (values != case[name]) & ~np.isnan(values) for name, values in new.items()}
    code = _COMMENT.sub(lambda comment: " " * len(comment[0]), text)
    replacements = []
    for name, values in new.items():
        literal = re.search(rf"(?<![\w.]){re.escape(variables[name])}\s*=\s*\[([^\]]*)", code)
        cells = [cell.span() for cell in _CELL.finditer(code, *literal.span(1))] if literal else []
        if len(cells) != values.size:
            break
        at = np.flatnonzero(changed[name]).tolist()
        replacements += [(*cells[cell], _number(values.flat[cell])) for cell in at]
    else:
        pieces, position = [], 0
        for start, end, number in sorted(replacements):
            pieces += [text[position:start], number]
            position = end
        yield "".join([*pieces, text[position:]])

    statements = "\n%% Set points and voltages from gridward\n" + "".join(
        f"{variables[name]}(:, {column + 1}) = {_literal(values[:, [column]])}"
        for name, values in new.items()
        for column in np.flatnonzero(changed[name].any(axis=0)).tolist()
    )
    for end in [len(text), *(ending.start() for ending in _ENDING.finditer(code))][:20]:
        yield text[:end] + statements + text[end:]


def fresh(state: State, notes: list[str]) -> str:
    case = whole_case(state, notes)
    parts = [
        "function mpc = solved_case\n% A solved case, written by gridward.\n",
        f"mpc.version = '2';\nmpc.baseMVA = {_number(case['baseMVA'])};\n",
        *(
            f"% {' '.join(names.split())}\nmpc.{name} = {_literal(case[name])}"
            for name, (_, names) in COLUMNS.items()
            if name in case
        ),
    ]
    if "bus_name" in case:
        names = (" ".join(name.replace("'", "''").split()) for name in case["bus_name"])
        printable = ("".join(filter(str.isprintable, name)) for name in names)
        parts.append(
            "mpc.bus_name = {\n" + "".join(f"\t'{name}';\n" for name in printable) + "};\n"
        )
    return "\n".join(parts)


def _literal(values: Floats) -> str:
    rows = ("\t" + "\t".join(map(_number, row)) + ";\n" for row in values.tolist())
    return f"[\n{''.join(rows)}];\n"


def _number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")
