"""A dual simplex method for a few rows over many bounded variables, with rows added as it goes.

    minimise cost · x    such that    rows · x + slack = bound,    0 ≤ x ≤ width,    slack ≥ 0

Costs are positive, so x = 0 is optimal before any row is added. Thousands of these are solved in a
second, which the overhead of calling a general solver would not allow.
"""

from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.kernels import allocating_kernel, kernel, vector_kernel

MOST_ROWS = 96
_FEASIBLE, _LEAST_PIVOT, _MOST_PIVOTS = 1e-6, 1e-6, 2000


class Tableau(NamedTuple):
    """Columns are the slacks of all possible rows, then the variables."""

    rows: Floats  # x[basic[i]] + rows[i] · x stays constant, over the x that are not basic
    basic: Ints
    x: Floats
    width: Floats
    reduced_cost: Floats


def empty_tableau(most_variables: int) -> Tableau:
    columns = MOST_ROWS + most_variables
    rows, basic = np.zeros((MOST_ROWS, columns)), np.zeros(MOST_ROWS, np.int64)
    return Tableau(rows, basic, np.zeros(columns), np.zeros(columns), np.zeros(columns))


@vector_kernel
def subtract(target: Floats, factor: float, source: Floats, count: int) -> None:
    for at in range(count):
        target[at] -= factor * source[at]


@kernel
def add_row(tableau: Tableau, row: int, columns: int, slack: float, is_equality: bool) -> None:
    """Take in the coefficients written to `tableau.rows[row]`. `slack` is at the present x."""
    rows, basic, x, width, reduced_cost = tableau
    for earlier in range(row):
        factor = rows[row, basic[earlier]]
        if factor != 0:
            subtract(rows[row], factor, rows[earlier], columns)
    rows[row, row], basic[row], x[row], reduced_cost[row] = 1.0, row, slack, 0.0
    width[row] = 0.0 if is_equality else np.inf


@allocating_kernel
def optimise(tableau: Tableau, row_count: int, columns: int) -> bool:
    """False if the rows cannot all be met."""
    rows, basic, x, width, reduced_cost = tableau
    candidates, ratios = np.empty(columns, np.int64), np.empty(columns)
    for _ in range(_MOST_PIVOTS):
        leaving, gap = -1, _FEASIBLE
        for row in range(row_count):
            outside = max(-x[basic[row]], x[basic[row]] - width[basic[row]])
            if outside > gap:
                leaving, gap = row, outside
        if leaving < 0:
            return True
        line, old = rows[leaving], basic[leaving]
        direction, count = (1.0 if x[old] < 0 else -1.0), 0
        for column in range(columns):
            effect = direction * (line[column] if x[column] > 0 else -line[column])
            if effect > _LEAST_PIVOT and width[column] > 0 and column != old:
                candidates[count], ratios[count] = column, abs(reduced_cost[column]) / effect
                count += 1
        # The cheapest go all the way to their other bounds, until one closes the gap.
        entering = -1
        for place in np.argsort(ratios[:count]):
            column = candidates[place]
            step = min(width[column], gap / abs(line[column]))
            move = -step if x[column] > 0 else step
            for row in range(row_count):
                x[basic[row]] -= rows[row, column] * move
            x[column] += move
            gap -= step * abs(line[column])
            if step < width[column] or gap <= 0:
                entering = column
                break
        if entering < 0:
            return False
        x[old], basic[leaving] = (0.0 if direction > 0 else width[old]), entering
        subtract(line, 1 - 1 / line[entering], line, columns)
        line[entering] = 1.0
        subtract(reduced_cost, reduced_cost[entering], line, columns)
        for row in range(row_count):
            if row != leaving and rows[row, entering] != 0:
                subtract(rows[row], rows[row, entering], line, columns)
    return False
