"""MATLAB text to a tree. A node is a tuple whose first item says what it is."""

import re
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

Node: TypeAlias = tuple[Any, ...]

_BLANK = re.compile(r"(?:[^\S\n]+|\.\.\..*\n?|[%#].*)*")
_NUMBER = re.compile(r"(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?(?!\w|\.\d)", re.A)
_NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_OPERATOR = re.compile(r"\|\||&&|[=~!<>]=|\.[*/^]|[-+*/^<>&|:]")
_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./", "", "^ .^")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_UNARY = _LEVELS.index("")
_PLAIN_BODY = re.compile(r"((?:[-+\d.eE\s;,]++|[Ii]nf|NaN|%.*+)*+)\]", re.ASCII)
_NEXT_STATEMENT = re.compile(r"[A-Za-z][\w.]*[ \t]*=(?!=)")
_BLOCK_ENDS = ("end", "endif", "endfor", "endfunction", "else", "elseif", "function")
_OTHER_KEYWORDS = ("while", "switch", "try", "global", "persistent", "break", "continue", "parfor")

NOT_APPLIED = "Run the file in MATLAB or Octave, and save the result with savecase."


class MatlabError(Exception):
    """Text that cannot be understood or applied."""

    def __init__(self, problem: str, cure: str = NOT_APPLIED) -> None:
        super().__init__(problem, cure)
        self.problem, self.cure = problem, cure


class Parser:
    """Statements that cannot be parsed become ("fault", line, error) nodes."""

    def __init__(self, text: str) -> None:
        self._text, self._at = _without_block_comments(text), 0
        self._counted_to, self._lines_counted = 0, 1

    def script(self) -> tuple[list[str], list[Node]]:
        """The names that the file's function returns, and its statements."""
        self._skip_separators()
        outputs = []
        if self._word() == "function":
            header = self._take(re.compile(r"(?:\.\.\..*\n|[^\n%;])*")) or ""
            outputs = _NAME.findall(re.sub(r"\.\.\..*", "", header).rpartition("=")[0])[1:]
        statements = self._block()
        closing, line = self._word(), self._line()
        if closing in ("end", "endfunction") and outputs:
            self._take(_NAME)
            self._skip_separators()
        # Further functions are never called: a call to one is refused where it stands.
        if self._at < len(self._text) and not (self._word() == "function" and outputs):
            statements.append(("fault", line, MatlabError(f"'{closing}' is out of place")))
        return outputs, statements

    def _block(self) -> list[Node]:
        statements = []
        while self._skip_separators() and self._word() not in _BLOCK_ENDS:
            line = self._line()
            try:
                statements.append(self._statement(line))
                if self._peek() not in ("", "\n", ";", ","):
                    statements.pop()
                    raise self._unexpected()
            except MatlabError as error:
                statements.append(("fault", self._line(), error))
                self._take(re.compile(r"(?:\.\.\..*\n|.)*(?:\n[^A-Za-z\n]*$)*", re.MULTILINE))
        return statements

    def _statement(self, line: int) -> Node:
        word = self._word()
        if word in _OTHER_KEYWORDS:
            raise MatlabError(f"'{word}' statements are not applied")
        if word == "if":
            return self._if(line)
        if word == "for":
            self._take(_NAME)
            name = self._take(_NAME)
            self._expect("=")
            loop = ("for", line, name, self._expression(), self._block())
            self._close_block(line)
            return loop
        if names := self._take(re.compile(r"\[(?:[\w\s,~]|\.\.\..*\n)*+\][ \t]*=(?!=)")):
            targets = re.findall(r"\w+|~", re.sub(r"\.\.\..*", "", names))
            return ("unpack", line, targets, self._expression())
        target = self._expression()
        if self._accept("="):
            return ("assign", line, target, self._expression())
        return ("do", line, target)

    def _if(self, line: int) -> Node:
        branches = []
        while (word := self._word()) in ("if", "elseif", "else"):
            self._take(_NAME)
            branches.append(
                (("number", 1.0) if word == "else" else self._expression(), self._block())
            )
        self._close_block(line)
        return ("if", line, branches)

    def _close_block(self, line: int) -> None:
        if not self._word().startswith("end"):
            raise MatlabError(f"the block from line {line} has no 'end'", "Add it.")
        self._take(_NAME)

    def _expression(self, level: int = 0, in_row: bool = False) -> Node:
        if self._peek() in ("-", "+", "~", "!"):
            sign = self._text[self._at]
            self._at += 1
            left: Node = ("unary", sign, self._expression(max(level, _UNARY), in_row))
        else:
            left = self._postfix(self._primary(), in_row)
        while True:
            before = self._at
            sign = self._take(_OPERATOR) or ""
            # In a row, "1 -2" is two numbers and "1 - 2" is one.
            starts_next = (
                in_row
                and sign in "+-"
                and self._at > before + 1
                and not self._text[self._at : self._at + 1].isspace()
            )
            if not sign or _BINDING[sign] < level or starts_next:
                self._at = before
                return left
            right = self._expression(_BINDING[sign] + 1, in_row)
            if sign != ":":
                left = ("binary", sign, left, right)
            elif self._accept(":"):
                left = ("range", left, right, self._expression(_BINDING[":"] + 1, in_row))
            else:
                left = ("range", left, ("number", 1.0), right)

    def _primary(self) -> Node:
        if number := self._take(_NUMBER):
            return ("number", float(number.lower().replace("d", "e")))
        if name := self._take(_NAME):
            return ("name", name)
        if string := self._take(_STRING):
            return ("text", string[1:-1].replace(string[0] * 2, string[0]))
        if self._accept("["):
            return self._plain_matrix() or ("matrix", list(self._rows("]")))
        if self._accept("{"):
            return ("cells", list(self._rows("}")))
        if self._accept("("):
            inner = self._expression()
            self._expect(")")
            return inner
        raise self._unexpected()

    def _postfix(self, node: Node, in_row: bool) -> Node:
        while node[0] not in ("number", "text"):
            if not in_row and self._text.startswith("(", _blank_end(self._text, self._at)):
                self._peek()
            if self._text.startswith("(", self._at):
                self._at += 1
                node = ("index", node, self._arguments())
            elif suffix := re.compile(r"\.?'|\.([A-Za-z]\w*)").match(self._text, self._at):
                self._at = suffix.end()
                node = ("field", node, suffix[1]) if suffix[1] else ("unary", "'", node)
            else:
                break
        return node

    def _arguments(self) -> list[Node]:
        arguments: list[Node] = []
        while not self._accept(")"):
            if arguments:
                self._expect(",")
            arguments.append(("all",) if self._accept(":") else self._expression())
        return arguments

    def _plain_matrix(self) -> Node | None:
        """A matrix of bare numbers in equal rows, read at once. Nearly all of a case is such."""
        body = _PLAIN_BODY.match(self._text, self._at)
        if not body:
            return None
        rows, lines = [], []
        content = re.sub(r"%.*", "", body[1]).replace(",", " ")
        for line, text in enumerate(content.split("\n"), self._line()):
            for row in text.split(";"):
                if cells := row.split():
                    rows.append(cells)
                    lines.append(line)
        try:
            values = np.array(rows, dtype=float) if rows else np.zeros((0, 0))
        except ValueError:
            return None
        self._at = body.end()
        return ("plain", values, lines)

    def _rows(self, closer: str) -> Iterator[tuple[int, list[Node]]]:
        """Each row with its line. A cell that cannot be parsed is a fault, and the rest go on."""
        opened = line = self._line()
        row: list[Node] = []
        while not self._accept(closer):
            if not self._peek() or _NEXT_STATEMENT.match(self._text, self._at):
                problem = f"the matrix that opens on line {opened} is not closed"
                cure = (
                    f"Add '{closer};'." if self._peek() else "The file is cut short: get all of it."
                )
                row = [("unclosed", self._line(), MatlabError(problem, cure))]
                self._at -= self._text[self._at - 1] == "\n"
                break
            if self._accept(";") or self._accept("\n"):
                if row:
                    yield line, row
                row = []
            elif not self._accept(","):
                line = line if row else self._line()
                row.append(self._cell())
        if row:
            yield line, row

    def _cell(self) -> Node:
        start, line = self._at, self._line()
        try:
            cell = self._expression(in_row=True)
            if re.compile(r"[\s,;\]}%#]|\.\.\.|$").match(self._text, self._at):
                return cell
        except MatlabError:
            pass
        self._at = start
        text = self._take(re.compile(r".[^\s,;\]}]*")) or ""
        return ("fault", line, MatlabError(f"{text[:40]!r} is not a number", "Correct it."))

    def _peek(self) -> str:
        self._at = _blank_end(self._text, self._at)
        return self._text[self._at : self._at + 1]

    def _accept(self, character: str) -> bool:
        found = self._peek() == character
        self._at += found
        return found

    def _expect(self, character: str) -> None:
        if not self._accept(character):
            raise self._unexpected()

    def _take(self, pattern: re.Pattern[str]) -> str | None:
        match = pattern.match(self._text, _blank_end(self._text, self._at))
        if match:
            self._at = match.end()
        return match[0] if match else None

    def _word(self) -> str:
        match = _NAME.match(self._text, _blank_end(self._text, self._at))
        return match[0] if match else ""

    def _skip_separators(self) -> bool:
        """Move to the next statement, and say whether there is one."""
        while self._peek() in ("\n", ";", ","):
            self._at += 1
        return self._at < len(self._text)

    def _line(self) -> int:
        start, end = sorted((self._counted_to, self._at))
        crossed = self._text.count("\n", start, end)
        self._lines_counted += crossed if self._at > self._counted_to else -crossed
        self._counted_to = self._at
        return self._lines_counted

    def _unexpected(self) -> MatlabError:
        if not self._peek():
            return MatlabError(
                "the file ends inside a statement", "It is cut short: get all of it."
            )
        rest = self._text[self._at : self._at + 30].partition("\n")[0]
        problem = f"{rest!r} is not understood" if rest else "the statement is not complete"
        return MatlabError(problem, "Correct it, or save the case from MATLAB with savecase.")


def _blank_end(text: str, at: int) -> int:
    blank = _BLANK.match(text, at)
    return blank.end() if blank else at


def _without_block_comments(text: str) -> str:
    if "%{" not in text:
        return text
    lines, depth = text.split("\n"), 0
    for at, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[at] = ""
    return "\n".join(lines)
