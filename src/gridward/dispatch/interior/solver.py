"""The iterations of the primal-dual interior-point method, and their safeguards.

There is no line search. What keeps the method on course is a sound start, constraints that give
way while μ is large, a shift δ of the Hessian wherever it is not convex along the constraints, and
a μ that may not outrun the other errors. If it stalls all the same, it says so early.

The objective is divided by the problem's typical price. Where a penalty lifts prices far above
that, tolerances and shifts follow the mean price, called the level.
"""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Floats
from gridward.dispatch.interior.direction import Linearisation, Step
from gridward.dispatch.interior.newton import NewtonSystem, Point, add_product
from gridward.dispatch.interior.start import cold_point, guided_point, warm_point
from gridward.dispatch.problem import Problem, Solution

NAME = "gridward"

# A solution has no more than these: a breach in pu, an error in its prices as a part of the level,
# and a duality gap as a part of the objective.
_BREACH, _PRICE_ERROR, _GAP = 1e-7, 1e-6, 1e-7
# Where the optimum is nearly flat, the steps creep and the cost no longer changes. After this many
# iterations without progress, this larger error in the prices will do.
_CREEPING, _CREEPING_PRICE_ERROR = 12, 1e-4
# Below this gap the matrix is so ill-conditioned that steps are refined.
_REFINE_BELOW = 1e-5
# ε is this part of μ. For an inequality it has a floor, which bounds Σ.
_SOFTNESS, _LEAST_SOFTNESS = 1e-3, 1e-9
_LEAST_SHIFT, _FIRST_SHIFT, _MOST_SHIFT = 1e-12, 1e-4, 1e10
# The method gives up when neither its largest error nor μ has halved in this many iterations.
_PATIENCE_COLD, _PATIENCE_WARM = 40, 15
_MOST_ITERATIONS = 300
_RUNAWAY_PRICE = 1e7
_HOPEFUL_STEPS, _HOPEFUL_LENGTH, _LEAST_BUSES_FOR_HOPE = 10, 0.05, 100


@dataclass(frozen=True)
class _Errors:
    breach: float
    price_error: float
    gap: float
    barrier: float  # μ
    level: float
    allowed_price_error: float
    is_good_enough: bool

    @property
    def is_optimal(self) -> bool:
        is_stationary = self.price_error < self.allowed_price_error and self.gap < _GAP
        return is_stationary or self.is_good_enough

    @property
    def largest(self) -> float:
        return self.breach + self.price_error * self.level + self.barrier


def solve(problem: Problem, warm: Solution | None = None) -> Solution:
    """A local minimum, if `converged` says so."""
    # Overflow on the way to a failure shows as an error that is not finite, and ends the solve.
    with np.errstate(all="ignore"):
        system = NewtonSystem(problem)
        is_worth_it = (
            not warm and problem.good_enough and problem.bus_count >= _LEAST_BUSES_FOR_HOPE
        )
        if is_worth_it and problem.guess is not None and (found := _hopefully(system)):
            return found
        run = _Run(system, warm)
        patience = _PATIENCE_WARM if warm else _PATIENCE_COLD
        best, best_barrier, best_iteration = np.inf, np.inf, 0
        for iteration in range(_MOST_ITERATIONS):
            errors = run.measure()
            if errors.is_optimal and errors.breach < _BREACH:
                return run.solution(True, iteration)
            if errors.largest < best / 2:
                best, best_iteration = errors.largest, iteration
            if errors.barrier < best_barrier / 2:
                best_barrier, best_iteration = errors.barrier, iteration
            if iteration - best_iteration >= _CREEPING and errors.largest < 1e-3 * errors.level:
                run.allowed_price_error = _CREEPING_PRICE_ERROR
            stalled = iteration - best_iteration >= patience or not np.isfinite(errors.largest)
            if stalled or run.prices_run_away() or not run.advance(errors):
                break
        return run.solution(False, iteration)


def _hopefully(system: NewtonSystem) -> Solution | None:
    """If the objective can be zero, the guess needs only mending, which takes half the steps."""
    run = _Run(system, None, hopeful=True)
    for iteration in range(_HOPEFUL_STEPS):
        errors = run.measure()
        if errors.is_good_enough and errors.breach < _BREACH:
            return run.solution(True, iteration)
        if not run.advance(errors) or (iteration > 1 and run.last_length < _HOPEFUL_LENGTH):
            break
    return None


class _Run:
    def __init__(self, system: NewtonSystem, warm: Solution | None, hopeful: bool = False) -> None:
        self.system, self.problem = system, (problem := system.problem)
        self.cost = problem.cost / problem.typical_price
        self.good_enough = problem.good_enough / problem.typical_price
        self.highest_level = max(1.0, np.abs(self.cost[1]).max() / 10)
        if warm:
            level = self._level(warm.equality_multipliers / problem.typical_price)
            self.point = warm_point(self.system, warm, level)
        elif problem.guess is not None:
            self.point = guided_point(self.system, problem.guess, hopeful)
        else:
            self.point = cold_point(self.system)
        self.equations, self.limits = self.system.evaluate(self.point.x)
        # Dividing by the admittance at a bus turns an error of stationarity into one of price.
        a = self.system.a
        admittance = np.bincount(a.column, np.abs(a.value), len(problem.lower)) / 2
        self.to_price = self.system.free / np.maximum(admittance, 1.0)
        self.allowed_price_error = max(_PRICE_ERROR, problem.roughness)
        # A rough answer need not follow the flattest slopes, along which the steps would wander.
        self.least_shift = max(_LEAST_SHIFT, problem.roughness / 10)
        self.last_shift = self.last_length = self.damping = 0.0
        self.nonconvex_steps = 0

    def _level(self, prices: Floats) -> float:
        return min(max(1.0, np.abs(prices).sum() / len(prices)), self.highest_level)

    def prices_run_away(self) -> bool:
        """As they do when the constraints contradict each other."""
        return bool(np.abs(self.point.prices).max() > _RUNAWAY_PRICE * self.highest_level)

    def measure(self) -> _Errors:
        system, (x, prices, slack, z) = self.system, self.point
        objective, self.stationarity, self.curvature = _polynomials(self.cost, x)
        add_product(*system.a.transposed, prices, self.stationarity)
        add_product(*system.g.transposed, z, self.stationarity)
        level, gap = self._level(prices), np.dot(slack, z)
        tolerated = max(self.good_enough, self.problem.roughness * abs(objective))
        return _Errors(
            breach=max(np.abs(self.equations).max(), self.limits.max(initial=0.0)),
            price_error=np.abs(self.stationarity * self.to_price).max() / level,
            gap=gap / max(abs(objective), 1e-2, tolerated / _GAP),
            barrier=gap / max(len(z), 1),
            level=level,
            allowed_price_error=self.allowed_price_error,
            is_good_enough=abs(objective) < self.good_enough,
        )

    def advance(self, errors: _Errors) -> bool:
        """Take a step. False if no shift makes the equations solvable."""
        point, level, barrier = self.point, errors.level, errors.barrier
        give, rows = _SOFTNESS * min(barrier / level, 1.0) / level, len(self.problem.inequalities)
        # A limit that holds has no need to give way, and its multiplier must be free to fall.
        softness = np.zeros(len(point.z))
        softness[:rows] = _LEAST_SOFTNESS / level + give * (self.limits[:rows] > 0)
        weights = point.z / (point.slack + softness * point.z)
        # Where many points are equally cheap the steps wander among them, and each opens a new
        # mismatch. Once only the mismatch is left, ever more damping ends that.
        if errors.is_optimal:
            self.damping = max(10 * self.damping, 1e-5 * level)
        least_shift = self.damping if errors.is_optimal else 0.0
        shift = self._factor(weights, give, least_shift, level)
        if shift is None:
            return False
        limits = self.limits + point.slack
        newton = Linearisation(
            self.system, point, self.stationarity, self.equations, limits, weights, softness
        )
        targets = self._target_range(errors, is_shifted=shift > least_shift)
        step = newton.step(barrier, *targets, refine=errors.gap < _REFINE_BELOW)
        self.last_length = min(step.primal, step.dual)
        self._move(step)
        return True

    def _target_range(self, errors: _Errors, is_shifted: bool) -> tuple[float, float]:
        """The least and the most that the next μ may be. The least prevails."""
        barrier = errors.barrier
        least = _GAP / 10 * barrier / errors.gap
        if errors.price_error > errors.allowed_price_error:
            least = max(least, min(1e-2 * errors.price_error * errors.level, barrier))
        # A shifted step is short, which flatters the predictor.
        if is_shifted:
            least = max(least, barrier / 2)
        # After a long step the point is well centred, so μ must fall even if the predictor balks.
        return least, barrier * (1 - 0.8 * self.last_length)

    def _factor(self, weights: Floats, give: float, least: float, level: float) -> float | None:
        """Factor with about the smallest shift that gives the inertia of a minimum."""
        self.system.set_hessian(self.point)
        shift = least
        while not self.system.factor(self.curvature + (shift + self.least_shift), weights, give):
            shift = max(8 * shift, self.last_shift / 3 or _FIRST_SHIFT * level)
            if shift > _MOST_SHIFT * level:
                return None
        if shift > least:
            self.last_shift = shift
            self.nonconvex_steps += 1
        return shift

    def _move(self, step: Step) -> None:
        point, change, primal = self.point, step.change, step.primal
        # Prices that run far ahead of the voltages make the Hessian falsely indefinite.
        dual = min(step.dual, 1.5 * primal + 0.05)
        x, slack = point.x + primal * change.x, point.slack + primal * change.slack
        self.equations, self.limits = self.system.evaluate(x)
        # Where a flow rose by more than its linearisation, its slack follows, as far as is safe.
        flows = slice(2 * len(self.problem.circuit.rated))
        slack[flows] = (-self.limits[flows]).clip(slack[flows] / 2, slack[flows])
        self.point = Point(x, point.prices + dual * change.prices, slack, point.z + dual * change.z)

    def solution(self, converged: bool, iterations: int) -> Solution:
        system, point, scale = self.system, self.point, self.problem.typical_price
        z, rows = scale * point.z, len(self.problem.inequalities)
        by_bound = np.bincount(system.bounded, system.sides * z[rows:], len(point.x)).astype(float)
        prices = scale * point.prices
        found = point.x, prices, z[:rows], by_bound
        return Solution(
            NAME, converged, iterations, self.problem.names, *found, self.nonconvex_steps
        )


def _polynomials(coefficients: Floats, x: Floats) -> tuple[float, Floats, Floats]:
    """Their sum without the constants, and each one's first and second derivative."""
    value, slope, curvature = coefficients[-1], 0.0 * x, 0.0 * x
    for coefficient in coefficients[-2:0:-1]:
        value, slope, curvature = value * x + coefficient, slope * x + value, curvature * x + slope
    return value @ x, slope * x + value, 2 * (curvature * x + slope)
