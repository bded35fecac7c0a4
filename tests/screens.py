"""How much of a terminal some output takes."""

import textwrap


def height(text, columns=100):
    return sum(len(textwrap.wrap(line, columns)) or 1 for line in text.splitlines())
