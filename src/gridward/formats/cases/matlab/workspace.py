"""Applies a case file's statements. One that cannot be applied is a fault, never skipped.

Numbers are 2-D arrays, text is `str`, a structure is a `dict` and a cell array a flat `list`.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.wording import counted
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matlab.functions import (
    FUNCTIONS,
    INDEX_FUNCTIONS,
    check_size,
    numeric,
    operate,
    scalar,
)
from gridward.formats.cases.matlab.syntax import MatlabError, Node

# In elements handled, with each step as 1,000. It ends a loop that would run for minutes.
_MAX_WORK = 3_000_000_000
_ONLY_DISPLAY = ("clc", "disp", "fprintf")


class _Stop(Exception):
    """The script has returned, or must not go on."""


class Workspace:
    def __init__(self, draft: Draft) -> None:
        self.variables: dict[str, Any] = {}
        # A matrix's name, such as ("mpc", "bus") → the line of each of its rows.
        self.row_lines: dict[tuple[str, ...], Ints] = {}
        self.all_applied = True
        self._draft, self._work = draft, 0
        self._unknown: set[str] = set()  # variables whose statement failed
        self._ends: list[int] = []  # what `end` means in the subscripts being evaluated

    def run(self, statements: Sequence[Node]) -> None:
        try:
            with np.errstate(all="ignore"):
                self._run(statements)
        except _Stop:
            return

    def _run(self, statements: Sequence[Node]) -> None:
        for statement in statements:
            try:
                self._apply(statement)
            except MatlabError as error:
                self._fail(statement, error)
            except (ValueError, TypeError, LookupError, OverflowError):
                problem = "the sizes or arguments in this statement do not fit together"
                self._fail(statement, MatlabError(problem, "Correct it."))

    def _fail(self, statement: Node, error: MatlabError) -> None:
        self.all_applied = False
        if statement[0] == "assign":
            target = statement[2]
            while target[0] in ("field", "index"):
                target = target[1]
            self._unknown |= {target[1]} if target[0] == "name" else set()
        if error.problem:
            self._draft.refuse(f"line {statement[1]}", error.problem, error.cure)
        if self._work > _MAX_WORK:
            raise _Stop

    def _apply(self, statement: Node) -> None:
        match statement:
            case ("assign", _, target, source):
                self._assign(target, source)
            case ("unpack", _, names, ("name", function) | ("index", ("name", function), [])) if (
                len(names) <= len(INDEX_FUNCTIONS.get(function, ()))
            ):
                self._define(dict(zip(names, INDEX_FUNCTIONS[function].values(), strict=False)))
            case ("do", _, ("name", "define_constants")):
                for constants in INDEX_FUNCTIONS.values():
                    self._define(constants)
            case ("do", _, ("name", "return")):
                raise _Stop
            case ("do", _, ("name", name) | ("index", ("name", name), _)) if name in _ONLY_DISPLAY:
                return
            case ("do", _, expression):
                self._value(expression)
            case ("if", _, branches):
                self._run(next((block for test, block in branches if self._holds(test)), []))
            case ("for", _, name, values, block):
                for column in numeric(self._value(values)).T:
                    self._spend(0)
                    self.variables[name] = column[:, None]
                    self._run(block)
                    if not self.all_applied:
                        return
            case ("fault", _, error):
                raise error
            case _:
                raise MatlabError("this statement with several results is not applied")

    def _define(self, constants: dict[str, int]) -> None:
        self.variables |= {name: np.full((1, 1), float(at)) for name, at in constants.items()}

    def _holds(self, test: Node) -> bool:
        values = numeric(self._value(test))
        return bool(values.size and values.all())

    def _spend(self, elements: int) -> None:
        self._work += 1000 + elements
        if self._work > _MAX_WORK:
            raise MatlabError("the statements up to here compute too much")

    def _assign(self, target: Node, source: Node) -> None:
        lines = None
        if source[0] == "matrix":
            value, lines = self._matrix(source[1])
        else:
            value = self._value(source)
            lines = source[2] if source[0] == "plain" else None
        if target[0] == "index":
            deletes = source[0] == "plain" and not value.size
            path = _path(target[1])
            old = _lookup(self.variables, path, np.zeros((0, 0)))
            new = self._with_part(numeric(old), target[2], None if deletes else numeric(value))
            value = _same_kind(new, [old, value])
        else:
            path = _path(target)
            self.row_lines = {k: v for k, v in self.row_lines.items() if k[: len(path)] != path}
            if lines is not None:
                self.row_lines[path] = np.array(lines, dtype=np.int64)
        self.variables = _with_entry(self.variables, path, value)

    def _value(self, node: Node) -> Any:
        value = self._evaluate(node)
        if not isinstance(value, str | list | dict):
            value = np.atleast_2d(value)
            # A name or a field only refers to a value that exists.
            self._spend(0 if node[0] in ("name", "field") else value.size)
        return value

    def _evaluate(self, node: Node) -> Any:
        match node:
            case ("number" | "text", value) | ("plain", value, _):
                return value
            case ("matrix", rows):
                return self._matrix(rows)[0]
            case ("cells", rows):
                return [self._cell(cell) for _, row in rows for cell in row]
            case ("name", "end") if self._ends:
                return float(self._ends[-1])
            case ("name", name):
                return self.variables[name] if name in self.variables else self._call(name, [])
            case ("field", owner, name):
                fields = self._value(owner)
                if not isinstance(fields, dict) or name not in fields:
                    problem = f"'{name}' is used before it is set"
                    raise MatlabError(problem if self.all_applied else "", "Set it first.")
                return fields[name]
            case ("index", ("name", name), arguments) if name not in self.variables:
                return self._call(name, arguments)
            case ("index", owner, subscripts):
                whole = self._value(owner)
                return _same_kind(self._part(numeric(whole), subscripts), [whole])
            case ("unary", sign, operand):
                value = self._value(operand)
                values = numeric(value)
                return (
                    value.T if sign == "'" else {"-": -values, "+": values}.get(sign, values == 0)
                )
            case ("binary", sign, left, right):
                return operate(sign, numeric(self._value(left)), numeric(self._value(right)))
            case ("range", *bounds):
                start, step, stop = (scalar(self._value(bound)) for bound in bounds)
                count = np.floor((stop - start) / step + 1e-10) + 1 if step else 0
                check_size(count)
                return start + step * np.arange(max(count, 0))
            case ("fault" | "unclosed", _, error):
                raise error
        raise MatlabError("':' stands where a value is needed")

    def _call(self, name: str, arguments: Sequence[Node]) -> Any:
        if name in self._unknown:
            raise MatlabError("")  # its cause has been reported
        if name not in FUNCTIONS:
            raise MatlabError(f"'{name}' is not a variable, nor a function that is applied here")
        return FUNCTIONS[name](*(numeric(self._value(argument)) for argument in arguments))

    def _cell(self, node: Node) -> Any:
        """A faulty cell is reported and becomes NaN, so that the other rows are still checked."""
        if node[0] not in ("fault", "unclosed"):
            return self._value(node)
        self._draft.refuse_line(node[1], node[2].problem, node[2].cure)
        return np.full((1, 1) if node[0] == "fault" else (0, 0), np.nan)

    def _matrix(self, rows: Sequence[tuple[int, list[Node]]]) -> tuple[Any, list[int]]:
        blocks = [(line, self._row(line, cells)) for line, cells in rows]
        if blocks and all(isinstance(block, str) for _, block in blocks):
            return blocks[0][1] if len(blocks) == 1 else [block for _, block in blocks], []
        blocks = [(line, block) for line, block in blocks if numeric(block).size]
        if not blocks:
            return np.zeros((0, 0)), []
        width = Counter(block.shape[1] for _, block in blocks).most_common(1)[0][0]
        lines = [line for line, block in blocks for _ in range(len(block))]
        check_size(len(lines), width)
        values, at = np.full((len(lines), width), np.nan), 0
        for line, block in blocks:
            if block.shape[1] != width:
                problem = f"this row has {counted(block.shape[1], 'value')}, the others {width}"
                self._draft.refuse_line(line, problem, "Give every row the same columns.")
            values[at : at + len(block), : block.shape[1]] = block[:, :width]
            at += len(block)
        return _same_kind(values, [block for _, block in blocks]), lines

    def _row(self, line: int, cells: Sequence[Node]) -> Any:
        parts = []
        for cell in cells:
            if cell[0] == "name" and not any(
                cell[1] in known for known in (self.variables, FUNCTIONS, self._unknown, ["end"])
            ):
                cell = ("fault", line, MatlabError(f"'{cell[1]}' is not a number", "Correct it."))
            parts.append(self._cell(cell))
        if all(isinstance(part, str) for part in parts):
            return "".join(parts)
        filled = [part for part in map(numeric, parts) if part.size]
        check_size(sum(part.size for part in filled))
        return _same_kind(np.hstack(filled), parts) if filled else np.zeros((0, 0))

    def _subscripts(self, shape: Sequence[int], nodes: Sequence[Node]) -> list[Ints]:
        if len(nodes) not in (1, 2):
            raise MatlabError("only one or two subscripts are applied")
        subscripts = []
        for node, length in zip(nodes, shape, strict=True):
            self._ends.append(length)
            try:
                chosen = np.ones((1, length), bool) if node == ("all",) else self._value(node)
            finally:
                self._ends.pop()
            at: Any = numeric(chosen).ravel("F")
            if chosen.dtype == bool:
                at = np.flatnonzero(at) + 1.0
            if not ((at >= 1) & (at == np.round(at))).all():
                raise MatlabError("a subscript is not a whole number from 1", "Correct it.")
            check_size(at.max(initial=0))
            subscripts.append(at.astype(np.int64) - 1)
        check_size(*map(len, subscripts))
        return subscripts

    def _part(self, values: Floats, nodes: Sequence[Node]) -> Floats:
        if len(nodes) != 1:
            return values[np.ix_(*self._subscripts(values.shape, nodes))]
        chosen = values.ravel("F")[self._subscripts([values.size], nodes)[0]]
        if nodes[0] == ("all",) or (values.shape[1] == 1 and len(values) > 1):
            return chosen[:, None]
        if len(values) == 1 and values.size > 1:
            return chosen[None, :]
        raise MatlabError("one subscript into a matrix is not applied", "Give a row and a column.")

    def _with_part(self, old: Floats, nodes: Sequence[Node], part: Floats | None) -> Floats:
        """`old` with a part replaced, growing as needed. A `part` of None is deleted."""
        self._spend(old.size)
        if len(nodes) == 1 and min(old.shape) > 1 and part is not None:
            column = self._with_part(
                old.reshape(-1, 1, order="F"), nodes, part.reshape(-1, 1, order="F")
            )
            return column.reshape(old.shape, order="F")
        if len(nodes) == 1 and min(old.shape) <= 1:
            first = ("number", 1.0)
            nodes = [nodes[0], first] if len(old) > 1 else [first, nodes[0]]
        rows, columns = self._subscripts(old.shape, nodes)
        if part is None:
            if len(set(columns.tolist())) == old.shape[1]:
                return np.delete(old, rows, axis=0)
            if len(set(rows.tolist())) == len(old):
                return np.delete(old, columns, axis=1)
            raise MatlabError("only whole rows or columns can be deleted", "Correct it.")
        shape = np.maximum(old.shape, [rows.max(initial=-1) + 1, columns.max(initial=-1) + 1])
        check_size(*shape)
        new = np.zeros(shape)
        new[: len(old), : old.shape[1]] = old
        if part.size != 1:
            if [n for n in part.shape if n != 1] != [
                n for n in (len(rows), len(columns)) if n != 1
            ]:
                raise ValueError(part.shape)
            part = part.reshape(len(rows), len(columns))
        new[np.ix_(rows, columns)] = part
        return new


def _same_kind(values: Floats, sources: Sequence[Any]) -> Any:
    """What is made of truth values stays so: as a subscript it is a mask, not positions."""
    kinds = {source.dtype.kind for source in sources if source.size}
    return values.astype(bool) if kinds == {"b"} else values


def _path(target: Node) -> tuple[str, ...]:
    if target[0] == "field":
        return (*_path(target[1]), target[2])
    if target[0] != "name":
        raise MatlabError("an assignment of this kind is not applied")
    return (target[1],)


def _lookup(fields: Any, path: Sequence[str], default: Any) -> Any:
    for name in path:
        if not isinstance(fields, dict) or name not in fields:
            return default
        fields = fields[name]
    return fields


def _with_entry(fields: Any, path: Sequence[str], value: Any) -> Any:
    """A copy, because in MATLAB `b = a; b.x = 1` leaves `a` as it was."""
    if not path:
        return value
    fields = fields if isinstance(fields, dict) else {}
    return fields | {path[0]: _with_entry(fields.get(path[0]), path[1:], value)}
