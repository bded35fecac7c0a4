"""Finding bad data: the chi-square test on J, and the largest normalised residual.

Both see only what contradicts the network equations. False data of the form h(x′), which are
the true readings of another state, leave every residual as it was and pass.
"""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid.estimation.assumptions import load_set_points
from gridward.grid.estimation.equations import Equations
from gridward.grid.estimation.least_squares import Fit, fit_readings, starting_point
from gridward.grid.estimation.measurements import Readings
from gridward.grid.estimation.settings import EstimationSettings

# Blaming one reading lowers J by its normalised residual squared. Another that looks this much
# alike, and comes this close in J, explains the data about as well.
_ALIKE, _CLOSE = 0.9, 9.0
_MOST_BLIND_REMOVALS, _MOST_RIVALS = 5, 8


@dataclass(frozen=True)
class ChiSquare:
    objective: float
    degrees_of_freedom: int
    limit: float

    @property
    def passed(self) -> bool:
        return self.degrees_of_freedom == 0 or self.objective <= self.limit


@dataclass(frozen=True)
class Removal:
    row: int
    normalised_residual: float
    alternatives: tuple[int, ...]  # rows that could as well be the bad one


@dataclass(frozen=True, eq=False)
class Screening:
    fit: Fit  # of the rows in `kept`
    kept: Ints
    removals: tuple[Removal, ...]
    first_test: ChiSquare | None  # None if the readings as given could not be fitted at all
    last_test: ChiSquare
    residual_limit: float


def screen(
    equations: Equations, readings: Readings, is_measured: Bools, settings: EstimationSettings
) -> Screening:
    """Fit, take out the reading with the largest normalised residual, and repeat until none is bad.

    The residuals are examined even if the chi-square test passes: among 50,000 readings, an error
    of 20 σ is lost in J.
    """
    limit = _residual_limit(len(readings), settings.confidence)
    kept, removals = np.arange(len(readings)), list[Removal]()
    fit = fit_readings(equations, readings, starting_point(equations, readings))
    first_test = _chi_square(fit, settings.confidence) if fit.converged else None
    blind: list[Removal] = []
    while fit.normalised_residuals.max() > limit and len(removals) < settings.max_removed:
        if not fit.converged and len(blind) == _MOST_BLIND_REMOVALS:
            break
        removals.append(_worst(equations, fit, kept, is_measured[kept], limit))
        if not fit.converged:
            blind.append(removals[-1])
        kept = kept[kept != removals[-1].row]
        fit = fit_readings(equations, readings.take(kept), fit.x)
    # A wild value can keep the fit from converging, and is then picked from a rough linear model.
    if fit.converged and (cleared := _cleared(equations, readings, blind, fit.x, limit)):
        removals = [removal for removal in removals if removal.row not in cleared]
        kept = np.union1d(kept, cleared)
        fit = fit_readings(equations, readings.take(kept), fit.x)
    last_test = _chi_square(fit, settings.confidence)
    return Screening(fit, kept, tuple(removals), first_test, last_test, limit)


def _worst(equations: Equations, fit: Fit, rows: Ints, is_measured: Bools, limit: float) -> Removal:
    size = fit.normalised_residuals
    worst = int(size.argmax())
    rivals = (size > limit) & (size**2 > size[worst] ** 2 * 0.999 - _CLOSE)
    rivals &= (fit.correlations(worst) > _ALIKE) & is_measured
    if rivals.any():
        # A meter is blamed before one of the case's zeros.
        meters = sorted(np.flatnonzero(rivals).tolist(), key=lambda row: -size[row])
        worst = min(meters[:_MOST_RIVALS], key=lambda row: _misfit_without(equations, fit, row))
        rivals[worst] = False
    return Removal(int(rows[worst]), float(size[worst]), tuple(rows[rivals].tolist()))


def _misfit_without(equations: Equations, fit: Fit, row: int) -> float:
    """The change in J if this reading goes, plus how far the loads then lie from the case's.

    Meters that only check each other tie in J, and rounding would choose which to believe.
    """
    loads = load_set_points(equations.grid)
    off = (equations.evaluate(loads, fit.without(row)) - loads.value) / loads.sigma
    return float(off @ off - fit.normalised_residuals[row] ** 2)


def _cleared(
    equations: Equations, readings: Readings, removals: list[Removal], x: Floats, limit: float
) -> list[int]:
    rows = np.array([removal.row for removal in removals], int)
    doubted = readings.take(rows)
    errors = np.abs(doubted.value - equations.evaluate(doubted, x)) / doubted.sigma
    return rows[errors <= limit].tolist()


def _chi_square(fit: Fit, confidence: float) -> ChiSquare:
    from scipy.special import chdtri

    freedom = round(fit.redundancy.sum())
    limit = float(chdtri(freedom, 1 - confidence)) if freedom else 0.0
    return ChiSquare(fit.objective, freedom, limit)


def _residual_limit(count: int, confidence: float) -> float:
    """The size that no normalised residual of good data passes, at this confidence (Bonferroni)."""
    from scipy.special import ndtri

    return max(3.0, float(-ndtri((1 - confidence) / (2 * count))))
