"""The state that a set of measurements shows, with what they leave open or get wrong."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridward.base import progress
from gridward.base.arrays import Ints, joined
from gridward.base.errors import Fault, InputError, NoSolutionError
from gridward.base.wording import counted, listing, named_buses
from gridward.grid.estimation.assumptions import known_zeros
from gridward.grid.estimation.bad_data import ChiSquare, Screening, screen
from gridward.grid.estimation.equations import Equations
from gridward.grid.estimation.gain import SingularGainError
from gridward.grid.estimation.measurements import Measurements, Quantity, Readings, describe_reading
from gridward.grid.estimation.settings import EstimationSettings
from gridward.grid.estimation.split import estimated_state, is_determined
from gridward.grid.model import Grid
from gridward.grid.state import State

_DEFAULT_SETTINGS = EstimationSettings()
# With less redundancy, an error must pass 100 σ before a test can see it.
_CRITICAL = 1e-3
# With more bad readings than both, the fault is common to many, and those kept may share it.
_MANY_BAD, _MANY_BAD_SHARE = 10, 0.15


@dataclass(frozen=True)
class BadReading:
    row: int  # in `Measurements.readings`
    estimated: float  # what the other readings say that it should be
    normalised_residual: float
    alternatives: tuple[int, ...]  # rows that could as well be the bad one


@dataclass(frozen=True, eq=False)
class Estimate:
    """`state.grid` has the estimated loads, outputs and voltages as its set points."""

    state: State
    measurements: Measurements
    # Positions of the buses whose voltage the measurements do not determine. They get the values
    # that agree with the measurements and come closest to the case's loads and set points.
    unobservable: Ints
    assumed_loads: Ints  # positions of the buses whose active load rests on the case
    critical: Ints  # rows of the readings that no other reading checks
    chi_square: ChiSquare | None  # of all readings; None if bad data kept them from being fitted
    chi_square_after: ChiSquare  # without the bad data
    residual_limit: float
    bad_data: tuple[BadReading, ...]
    bad_data_remain: bool
    suspect_buses: tuple[int, ...]  # numbers of the buses with a bad reading or an alternative
    suspect_probability: Mapping[int, float]  # bus number → the least that its probability is
    warnings: tuple[str, ...] = ()

    @property
    def is_reliable(self) -> bool:
        most = max(_MANY_BAD, _MANY_BAD_SHARE * len(self.measurements.readings))
        return not self.bad_data_remain and len(self.bad_data) <= most


def estimate_state(
    grid: Grid, measurements: Measurements, settings: EstimationSettings = _DEFAULT_SETTINGS
) -> Estimate:
    """Weighted least squares, without the readings that are found to be bad."""
    with progress.stage("estimation", "Estimating the state"):
        measured = _with_sigmas(measurements.readings, settings)
        _require_voltage(measurements)
        readings = joined(measured, known_zeros(grid, measured, settings.zero_injection))
        equations, is_measured = Equations(grid), np.arange(len(readings)) < len(measured)
        try:
            screening = screen(equations, readings, is_measured, settings)
        except SingularGainError:
            raise _no_fit(measurements, []) from None
        if not screening.fit.converged:
            rows = [removal.row for removal in screening.removals if is_measured[removal.row]]
            raise _no_fit(measurements, [_located(grid, measured, row) for row in rows[:5]])
        estimate = _summarise(equations, measurements, screening, settings)
        dropped = [removal.row for removal in screening.removals if not is_measured[removal.row]]
        notes = [
            *_notes_on_coverage(grid, estimate),
            *_notes_on_bad_data(grid, estimate, readings.take(np.array(dropped, int))),
        ]
        prefixed = (f"{measurements.source}: {note}" for note in notes)
        return replace(estimate, warnings=(*measurements.warnings, *prefixed))


def _with_sigmas(readings: Readings, settings: EstimationSettings) -> Readings:
    default = np.select(
        [readings.quantity == Quantity.VM, readings.quantity == Quantity.VA],
        [settings.sigma_vm_pu, settings.sigma_va_deg],
        np.maximum(settings.sigma_power_mw, 0.01 * np.abs(readings.value)),
    )
    return readings.changed(sigma=np.where(np.isnan(readings.sigma), default, readings.sigma))


def _require_voltage(measurements: Measurements) -> None:
    if not (measurements.readings.quantity == Quantity.VM).any():
        problem = "no voltage magnitude is measured, so no bus is observable"
        raise InputError(Fault(measurements.source, "", problem, "Add a row of type vm."))


def _no_fit(measurements: Measurements, worst: list[str]) -> NoSolutionError:
    return NoSolutionError(
        f"{measurements.source}: no state of the grid fits these measurements. Check their units "
        "and signs, and that the case has the branches in service that the grid has now.",
        [f"Among the farthest off: {reading}." for reading in worst],
    )


def _located(grid: Grid, readings: Readings, row: int) -> str:
    where = " in ".join(filter(None, (readings.name[row], readings.place[row])))
    return ", ".join(filter(None, (where, describe_reading(grid, readings, row))))


def _summarise(
    equations: Equations,
    measurements: Measurements,
    screening: Screening,
    settings: EstimationSettings,
) -> Estimate:
    buses, fit, measured = equations.grid.buses, screening.fit, measurements.readings
    fitted = equations.evaluate(measured, fit.x)
    bad_data = tuple(
        BadReading(bad.row, float(fitted[bad.row]), bad.normalised_residual, bad.alternatives)
        for bad in screening.removals
        if bad.row < len(measured)
    )
    doubted = [row for bad in bad_data for row in (bad.row, *bad.alternatives)]
    suspects = tuple(np.unique(buses.number[measured.bus[doubted]]).tolist())
    raised = settings.suspect_probability
    vm_known, va_known, load_known = (
        is_determined(equations, fit, quantity)
        for quantity in (Quantity.VM, Quantity.VA, Quantity.P_LOAD)
    )
    return Estimate(
        state=estimated_state(equations, fit),
        measurements=measurements,
        unobservable=np.flatnonzero((~vm_known | ~va_known | fit.is_loose) & ~buses.is_auxiliary),
        assumed_loads=np.flatnonzero((~load_known | fit.is_load_loose) & (buses.load_mw != 0)),
        critical=screening.kept[(fit.redundancy < _CRITICAL) & (screening.kept < len(measured))],
        chi_square=screening.first_test,
        chi_square_after=screening.last_test,
        residual_limit=screening.residual_limit,
        bad_data=bad_data,
        bad_data_remain=bool(fit.normalised_residuals.max() > screening.residual_limit),
        suspect_buses=suspects,
        suspect_probability=dict.fromkeys(suspects, raised) if raised else {},
    )


def _notes_on_coverage(grid: Grid, estimate: Estimate) -> Iterator[str]:
    number, readings = grid.buses.number, estimate.measurements.readings
    if unstated := int(np.isnan(readings.sigma).sum()):
        yield f"the settings give the sigma of {counted(unstated, 'measurement')} without one."
    if len(estimate.unobservable):
        yield (
            f"not observable: {named_buses(number[estimate.unobservable])}. The voltages and "
            "scores there rest on the case's loads and set points, not on measurements."
        )
    if len(estimate.assumed_loads):
        where = named_buses(number[estimate.assumed_loads])
        yield (
            f"the measurements do not give the load at {where}, so it rests on the case's. "
            "Measure p_load or p_generation there."
        )
    if len(estimate.critical):
        yield (
            f"no other measurement checks {counted(len(estimate.critical), 'measurement')} at "
            f"{named_buses(np.unique(number[readings.bus[estimate.critical]]))}, so an error or "
            "an attack there cannot be detected."
        )
    usual, now = grid.buses.load_mw.sum(), estimate.state.grid.buses.load_mw.sum()
    if usual > 0 and not 0.2 * usual < now < 3 * usual:
        yield (
            f"the estimated load is {now:,.6g} MW, where the case has {usual:,.6g} MW. Check the "
            "units and signs: powers are in MW, and an injection is generation minus load."
        )


def _notes_on_bad_data(grid: Grid, estimate: Estimate, broken_zeros: Readings) -> Iterator[str]:
    readings, test = estimate.measurements.readings, estimate.chi_square_after
    if estimate.bad_data:
        first = estimate.bad_data[0]
        unit = Quantity(readings.quantity[first.row]).unit
        yield (
            f"bad data at {named_buses(estimate.suspect_buses)}: a faulty meter, a wrong model or "
            f"an integrity attack. Left out {counted(len(estimate.bad_data), 'measurement')}, "
            f"first {_located(grid, readings, first.row)}, which reads "
            f"{readings.value[first.row]:.5g} {unit} where the others give {first.estimated:.5g}."
        )
    if unsure := sum(bool(bad.alternatives) for bad in estimate.bad_data):
        yield (
            f"for {counted(unsure, 'bad measurement')}, another could as well be the wrong one, "
            "and the estimate near it would then be wrong too."
        )
    if len(broken_zeros):
        where = named_buses(grid.buses.number[np.unique(broken_zeros.bus)])
        yield (
            f"the measurements show power at {where}, where the case has none. The estimate "
            "follows them; check the case."
        )
    if estimate.bad_data_remain:
        yield (
            "do not rely on this estimate: bad data remain after the most removals that "
            "estimation.max_removed allows. Check the units, the sigmas and the case's topology."
        )
    elif not estimate.is_reliable:
        kinds = Counter(Quantity(readings.quantity[bad.row]) for bad in estimate.bad_data)
        worst = listing(f"{count} {kind.name.lower()}" for kind, count in kinds.most_common(3))
        yield (
            f"do not rely on this estimate: {len(estimate.bad_data):,} of {len(readings):,} "
            f"measurements are bad, among them {worst}. Check the units, the signs and the "
            "case's topology."
        )
    elif not test.passed:
        yield (
            f"the measurements fail the chi-square test ({test.objective:,.1f} against "
            f"{test.limit:,.1f}) with no single one to blame. The sigmas may be too small, or the "
            "case may not match the grid."
        )
