"""Where the iterations begin: at an earlier solution, or where no branch carries an absurd flow.

A flat start does not do. Across a tap, a phase shifter or unequal voltage limits, a branch of tiny
impedance then carries thousands of per unit, and the first steps go nowhere.
"""

import numpy as np

from gridward.base.arrays import Floats
from gridward.dispatch.interior.newton import HELD, NewtonSystem, Point
from gridward.dispatch.problem import Problem, Solution, carried_over

# A cold start keeps this part of each range, or of 1 pu if less, from every limit.
_MARGIN = 0.1
# The admittance that draws a voltage with a range of 0.2 pu to its middle; more for a narrower.
_PULL_PU = 10.0
# Equal shares of the load may be more than the network carries. Angles then shrink to this, in rad.
_WIDEST_ANGLE = 1.0
# A warm start's barrier parameter is this part of the mean mismatch at a bus, within these bounds.
_WARM_PART, _WARM_LEAST, _WARM_MOST = 0.15, 1e-7, 0.1
_WORST_PART = 0.02
# From a guess: the barrier parameter, and the part of each range that is kept from every limit.
_GUIDED_BARRIER, _HOPEFUL_BARRIER, _GUIDED_MARGIN = 1e-2, 1e-6, 0.2


def cold_point(system: NewtonSystem) -> Point:
    """A centred point, with power at one price everywhere."""
    problem, x = system.problem, plausible_variables(system)
    price = problem.first_price / problem.typical_price if problem.first_price else 1.0
    slack, rows = _slacks(system, x, _MARGIN), len(problem.inequalities)
    helpers = np.flatnonzero(system.bounded >= problem.q.stop)
    slopes = problem.cost[1, system.bounded[helpers]] / problem.typical_price
    slack[rows + helpers] = price / np.maximum(slopes, price)
    prices = np.zeros(len(problem.equalities))
    prices[: problem.bus_count] = price
    return Point(x, prices, slack, price / slack)


def guided_point(system: NewtonSystem, guess: Floats, hopeful: bool) -> Point:
    """The guess, moved off its limits, with no price on power. Helpers start near zero."""
    problem, barrier = system.problem, _HOPEFUL_BARRIER if hopeful else _GUIDED_BARRIER
    lower, upper, helpers = problem.lower, problem.upper, slice(len(guess), None)
    margin = _GUIDED_MARGIN * np.minimum(upper - lower, 1.0)
    slopes = problem.cost[1, helpers] / problem.typical_price
    margin[helpers] = barrier / np.maximum(slopes, 2 * barrier / _GUIDED_MARGIN)
    x = np.pad(guess, (0, len(lower) - len(guess))).clip(lower + margin, upper - margin)
    slack = _slacks(system, x, _GUIDED_MARGIN)
    return Point(x, np.zeros(len(problem.equalities)), slack, barrier / slack)


def _slacks(system: NewtonSystem, x: Floats, margin: float) -> Floats:
    """The distance to each limit. A row's is at least `margin` of its rating, or of 1 pu."""
    rating, rows = system.problem.circuit.rating, len(system.problem.inequalities)
    slack = np.abs(system.evaluate(x)[1])
    least = np.concatenate([rating, rating, np.ones(rows - 2 * len(rating))])
    slack[:rows] = np.maximum(slack[:rows], margin * least)
    return slack


def warm_point(system: NewtonSystem, warm: Solution, price_level: float) -> Point:
    """The earlier solution, eased off its limits by as much as the problem has changed."""
    problem, scale = system.problem, system.problem.typical_price
    old, new, count = warm.names, problem.names, len(problem.lower)
    x = carried_over(warm.x, old.variables, new.variables, np.zeros(count))
    x = x.clip(problem.lower, problem.upper)
    # A new helper starts at its bound, which bears its price.
    by_bound = carried_over(warm.bound_multipliers, old.variables, new.variables, -problem.cost[1])
    no_rows = np.zeros(len(problem.inequalities))
    by_row = carried_over(warm.inequality_multipliers, old.inequalities, new.inequalities, no_rows)
    z = np.concatenate([by_row, system.sides * by_bound[system.bounded]]).clip(min=0) / scale
    equations, limits = system.evaluate(x)
    breach = np.abs(equations).sum() + limits.clip(min=0).sum()
    # On a large grid the mean hides one plant's cap, which takes as many steps to meet.
    change = max(breach / problem.bus_count, _WORST_PART * limits.max(initial=0.0))
    barrier = min(max(_WARM_PART * change, _WARM_LEAST), _WARM_MOST) * price_level
    slack = np.maximum(np.abs(limits), barrier / np.maximum(z, np.sqrt(barrier * price_level)))
    prices = carried_over(warm.equality_multipliers, old.equalities, new.equalities, 0 * equations)
    return Point(x, prices / scale, slack, np.maximum(z, barrier / slack))


def plausible_variables(system: NewtonSystem) -> Floats:
    """Outputs that cover the load and voltages that carry it, inside their bounds."""
    problem = system.problem
    lower, upper = problem.lower, problem.upper
    x = np.zeros(len(lower))
    x[problem.vm] = 1.0
    x = x.clip(lower, upper)
    # The middle of a huge range, such as 0 to 9999, is no guide.
    narrow = upper - lower < 10.0
    narrow[problem.vm] = upper[problem.vm] - lower[problem.vm] < 0.45
    x[narrow] = (lower[narrow] + upper[narrow]) / 2
    x[problem.p] = _shares_of_load(problem)
    x[: problem.vm.stop] = _voltages(system, x)
    margin = _MARGIN * np.minimum(upper - lower, 1.0)
    margin[problem.q.stop :] = 0.0
    return x.clip(lower + margin, upper - margin)


def _shares_of_load(problem: Problem) -> Floats:
    """Every unit at the same part of its range. No range counts for much more than the load."""
    load = -problem.equalities.bound[: problem.bus_count].sum()
    reach, upper = abs(load) + 1, problem.upper[problem.p]
    lower = np.maximum(problem.lower[problem.p], np.minimum(-reach, upper))
    span = np.minimum(upper - lower, 2 * reach)
    part = (1.02 * load - lower.sum()) / max(span.sum(), 1e-9)
    return lower + min(max(part, _MARGIN), 1 - _MARGIN) * span


def _voltages(system: NewtonSystem, x: Floats) -> Floats:
    """Angles from a DC power flow, and magnitudes near those in x that follow the taps.

    Both minimise the squared drops over the series admittances, so one Laplacian gives both.
    """
    problem, circuit, count = system.problem, system.problem.circuit, system.problem.bus_count
    size, tap = np.abs(circuit.admittances[:, 1]), np.abs(circuit.ratio)
    start, end, shifted = circuit.from_bus, circuit.to_bus, size * np.angle(circuit.ratio)
    widths = (problem.upper[problem.vm] - problem.lower[problem.vm]).clip(0.01, 1)
    pull = np.concatenate([np.zeros(count), _PULL_PU * (0.2 / widths) ** 2])
    pull[~system.free[: 2 * count]] = HELD
    surplus = (problem.equalities.bound - problem.equalities.times(x))[:count]
    surplus -= (np.bincount(circuit.island, surplus) / np.bincount(circuit.island))[circuit.island]
    unloaded = pull * x[: 2 * count]
    unloaded[:count] += np.bincount(start, shifted, count) - np.bincount(end, shifted, count)
    every = np.arange(2 * count)
    a, b = np.concatenate([start, count + start]), np.concatenate([end, count + end])
    voltages, turned = system.solve_for_voltages(
        np.concatenate([every, a, b, a]),
        np.concatenate([every, a, b, b]),
        np.concatenate([pull, size, size / tap, size, size * tap, -size, -size]),
        [unloaded, np.pad(surplus, (0, count))],
    )
    widest = np.abs(turned[start] - turned[end]).max(initial=_WIDEST_ANGLE)
    return voltages + turned * (_WIDEST_ANGLE / widest)
