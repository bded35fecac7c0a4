"""Weighted least squares: minimise J = Σ ((z − h(x)) / σ)² by Gauss–Newton steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from gridward.base.arrays import Bools, Floats, Sparse, joined
from gridward.grid.estimation.assumptions import (
    VAGUE,
    angle_anchors,
    load_set_points,
    set_points,
    voltage_props,
)
from gridward.grid.estimation.equations import Equations
from gridward.grid.estimation.gain import Gain
from gridward.grid.estimation.measurements import Quantity, Readings
from gridward.grid.estimation.observability import Observability

_TOLERANCE = 1e-8
_LOOSE_PU = 0.025  # the standard deviation of a voltage that the readings barely determine
_MOST_PROPPINGS, _MOST_MOVES = 3, 4
_WILD = 3.0  # times a load's size
_FEATHER = 1e-6
_MOST_STEPS = 40
# Where meters are few, plain steps swing to and fro along what only losses reveal. So later steps
# are damped by the curvature that Gauss–Newton omits, and stop once J no longer falls.
_UNDAMPED_STEPS, _PATIENCE, _NEGLIGIBLE_GAIN = 1, 8, 1e-4
_LONGEST_VOLTAGE_STEP = 0.3
# Below this share of its variance, a residual is rounding.
_NO_REDUNDANCY = 1e-6


@dataclass(frozen=True, eq=False)
class Fit:
    """The first `count` rows of the gain's Jacobian are the readings; the case gave the rest."""

    x: Floats
    converged: bool  # if not, the rest describes the equations linearised at the start
    count: int
    residuals: Floats  # (z − h) / σ
    gain: Gain
    observability: Observability
    is_loose: Bools  # by bus: the voltage is barely determined, and leans on the case's
    is_load_loose: Bools  # the same for its load

    @property
    def objective(self) -> float:
        return float(self.residuals @ self.residuals)

    @cached_property
    def redundancy(self) -> Floats:
        """The share of each reading's error that shows in its residual. 0 means none does."""
        return (1 - self.gain.leverages()[: self.count]).clip(0, 1)

    @cached_property
    def normalised_residuals(self) -> Floats:
        """Each residual over its own standard deviation: standard normal if all data are good."""
        checked = self.redundancy > _NO_REDUNDANCY
        return checked * np.abs(self.residuals) / np.sqrt(self.redundancy.clip(_NO_REDUNDANCY))

    def without(self, row: int) -> Floats:
        """The unknowns if this reading were left out, to first order."""
        error = np.zeros(self.gain.jacobian.shape[0])
        error[row] = self.residuals[row] / max(self.redundancy[row], _NO_REDUNDANCY)
        return self.x - self.gain.fit(error)

    def correlations(self, row: int) -> Floats:
        """How alike an error in this reading and one in each other look: 0 to 1."""
        error = np.zeros(self.gain.jacobian.shape[0])
        error[row] = 1.0
        covariance = (error - self.gain.jacobian @ self.gain.fit(error))[: self.count]
        variance = self.redundancy.clip(_NO_REDUNDANCY)
        return np.abs(covariance) / np.sqrt(variance * variance[row])


def fit_readings(equations: Equations, readings: Readings, start: Floats) -> Fit:
    """Fit the readings. What they leave open is taken from the case's set points."""
    grid, count = equations.grid, len(readings)
    observability = Observability(equations, readings)
    anchors = angle_anchors(grid, observability.cores())
    if len(anchors):
        readings = joined(readings, anchors)
        observability = Observability(equations, readings)
    fillers = set_points(grid)
    fillers = fillers.take(~observability.determines(fillers))

    is_loose, props = np.zeros(len(grid.buses), bool), voltage_props(grid)
    descent = _descend(equations, joined(readings, fillers), start)
    # Some voltages are determined in theory, but so loosely that noise would throw them anywhere.
    # The others follow from the case's loads, which a pull toward its voltages would distort.
    may_lean = observability.determines(props) | (not descent.converged)
    for _ in range(_MOST_PROPPINGS):
        if not (descent.is_loose & may_lean & ~is_loose).any():
            break
        is_loose |= descent.is_loose & may_lean
        descent = _descend(equations, joined(readings, fillers, props.take(is_loose)), start)
    # Fillers pull a little on what is measured. Moving them to their fitted values ends the pull.
    for _ in range(_MOST_MOVES if len(fillers) and descent.converged else 0):
        fillers = fillers.changed(value=equations.evaluate(fillers, descent.x))
        moved = _descend(equations, joined(readings, fillers, props.take(is_loose)), descent.x)
        if not moved.converged:
            break
        pull, descent = np.abs(moved.x - descent.x)[: equations.magnitudes.stop].max(), moved
        if pull < 10 * _TOLERANCE:
            break
    is_load_loose = np.zeros(len(grid.buses), bool)
    if descent.converged and len(pins := _loose_loads(equations, descent)):
        others = set_points(grid)
        others = others.take(~observability.determines(others))
        pinned = _descend(
            equations, joined(readings, others, props.take(is_loose), pins), descent.x
        )
        # If the meters overrule them, the loads really are far from the case's.
        if pinned.converged and np.abs(pinned.residuals[-len(pins) :]).max() < _WILD:
            descent, is_load_loose[pins.bus] = pinned, True
    x, converged, residuals, gain, _ = descent
    return Fit(x, converged, count, residuals[:count], gain, observability, is_loose, is_load_loose)


def starting_point(equations: Equations, readings: Readings) -> Floats:
    """Flat voltages, turned in each island toward the measured angles."""
    grid = equations.grid
    angles = readings.take(readings.quantity == Quantity.VA)
    direction = np.zeros(grid.island.max() + 1, complex)
    reference = np.flatnonzero(grid.buses.is_reference)
    direction[grid.island[reference]] = 1e-6 * np.exp(1j * np.radians(grid.buses.va_deg[reference]))
    np.add.at(direction, grid.island[angles.bus], np.exp(1j * np.radians(angles.value)))
    x = np.zeros(equations.size)
    x[equations.angles], x[equations.magnitudes] = np.angle(direction)[grid.island], 1.0
    return x


class _Descent(NamedTuple):
    x: Floats
    converged: bool
    residuals: Floats
    gain: Gain
    is_loose: Bools


def _loose_loads(equations: Equations, descent: _Descent) -> Readings:
    """If noise has thrown some load wild: the case's loads, wherever the readings know less."""
    loads = load_set_points(equations.grid)
    loads = loads.changed(sigma=loads.sigma / VAGUE)
    off = np.abs(equations.evaluate(loads, descent.x) - loads.value)
    is_wild = off > _WILD * (loads.sigma + loads.sigma.mean())
    if not is_wild.any():
        return loads.take(is_wild)
    # Rows too light to count, whose leverage gives each load's variance over its size squared.
    weights = diags_array(_FEATHER * equations.units_per_pu(loads) / loads.sigma)
    rows = weights @ equations.selection(loads) @ equations.derivatives(descent.x)
    gain = Gain(csr_array(vstack([descent.gain.jacobian, rows])))
    is_loose = gain.leverages()[-len(loads) :] > _FEATHER**2
    return loads.take(is_loose & (is_loose & is_wild).any())


def _descend(equations: Equations, readings: Readings, start: Floats) -> _Descent:
    selection, scale = equations.selection(readings), equations.units_per_pu(readings)
    weighted = diags_array(scale / readings.sigma) @ selection
    is_angle, magnitudes = readings.quantity == Quantity.VA, equations.magnitudes

    def linearise(x: Floats, damping: Sparse | None = None) -> tuple[Floats, Floats, Gain]:
        error = readings.value - selection @ equations.signals(x) * scale
        residuals = np.where(is_angle, (error + 180) % 360 - 180, error) / readings.sigma
        gain = Gain(weighted @ equations.derivatives(x), damping)
        step = gain.fit(residuals)
        return step, residuals - gain.jacobian @ step, gain

    x, damping, converged = start, None, False
    for count in range(_MOST_STEPS):
        step, residuals, gain = linearise(x, damping)
        longest = np.abs(step[magnitudes]).max()
        x = x + step * _LONGEST_VOLTAGE_STEP / max(longest, _LONGEST_VOLTAGE_STEP)
        if not (np.isfinite(x).all() and x[magnitudes].min() > 0.1):
            break
        gained = np.sum((gain.jacobian @ step) ** 2)
        converged = np.abs(step[: magnitudes.stop]).max() < _TOLERANCE or (
            count >= _PATIENCE and gained < _NEGLIGIBLE_GAIN * (residuals @ residuals)
        )
        if converged:
            break
        if count >= _UNDAMPED_STEPS:
            damping = equations.curvature(weighted.T @ residuals)
    if damping is not None or not converged:
        x = x if converged else start
        _, residuals, gain = linearise(x)
    return _Descent(x, converged, residuals, gain, gain.variances()[magnitudes] > _LOOSE_PU**2)
