import numpy as np
import pytest
from builders import RTS24, pglib_case, random_grid
from metering import SCADA, meter, snapshot, with_error
from scipy.sparse import eye_array, random_array, vstack

from gridward.base.errors import InputError
from gridward.formats.cases.read import read_case
from gridward.grid.assemble import assemble
from gridward.grid.elements import Branches, Buses, Generators
from gridward.grid.estimation.assumptions import at_units, joined
from gridward.grid.estimation.equations import Equations
from gridward.grid.estimation.estimate import estimate_state
from gridward.grid.estimation.gain import Gain
from gridward.grid.estimation.measurements import Quantity
from gridward.grid.estimation.observability import Observability
from gridward.grid.estimation.settings import EstimationSettings
from gridward.grid.model import Grid
from gridward.grid.power_flow.solve import solve_power_flow

SEPARATE = ("vm", "p_load", "q_load", "p_generation", "q_generation", "p_flow", "q_flow")


def flow_state(grid, load_scale=1.0):
    buses = grid.buses
    scaled = grid.with_buses(
        load_mw=buses.load_mw * load_scale, load_mvar=buses.load_mvar * load_scale
    )
    return solve_power_flow(scaled).state


def estimated(grid, readings, **settings):
    return estimate_state(grid, snapshot(readings), EstimationSettings(**settings))


def row_of(readings, quantity, bus):
    return int(np.flatnonzero((readings.quantity == quantity) & (readings.bus == bus))[0])


def voltage_error(estimate, state):
    return np.abs(estimate.state.voltage - state.voltage)


@pytest.fixture(scope="module")
def rts24():
    return read_case(RTS24)


@pytest.mark.parametrize("name", ["118_ieee", "89_pegase", "1354_pegase"])
def test_exact_measurements_give_the_power_flow_back(name):
    grid = read_case(pglib_case(name))
    state = flow_state(grid)
    estimate = estimated(grid, meter(state))
    assert voltage_error(estimate, state).max() < 1e-9
    assert np.abs(estimate.state.mismatch_pu()).max() < 1e-9
    assert estimate.state.grid.buses.load_mw == pytest.approx(grid.buses.load_mw, abs=1e-6)
    assert (len(estimate.unobservable), estimate.bad_data) == (0, ())


@pytest.mark.parametrize("seed", range(5))
def test_loads_and_generation_that_differ_from_the_case_are_found(seed):
    grid = random_grid(seed)
    state = flow_state(grid, np.random.default_rng(seed).uniform(0.5, 1.5, len(grid.buses)))
    units = np.arange(len(grid.generators))
    each = at_units(grid, Quantity.P_GENERATION, units, state.p_mw, 1.0)
    estimate = estimated(grid, joined(meter(state, SEPARATE), each))
    found = estimate.state
    assert found.grid.buses.load_mw == pytest.approx(state.grid.buses.load_mw, abs=1e-6)
    assert found.grid.buses.load_mvar == pytest.approx(state.grid.buses.load_mvar, abs=1e-6)
    assert found.grid.generators.p_mw == pytest.approx(state.p_mw, abs=1e-6)
    assert solve_power_flow(found.grid).state.voltage == pytest.approx(state.voltage, abs=1e-7)
    assert len(estimate.assumed_loads) == 0


def test_a_net_injection_leaves_the_load_at_a_plant_as_in_the_case(rts24):
    state = flow_state(rts24, 0.9)
    estimate = estimated(rts24, meter(state))
    mixed = np.isin(rts24.buses.number, [1, 2, 7, 13, 15, 16, 18])  # 14 has only a condenser
    expected = np.where(mixed, rts24.buses.load_mw, state.grid.buses.load_mw)
    assert estimate.state.grid.buses.load_mw == pytest.approx(expected, abs=1e-6)
    assert estimate.assumed_loads.tolist() == np.flatnonzero(mixed).tolist()
    assert any("do not give the load at buses 1, 2, 7, 13" in note for note in estimate.warnings)


@pytest.mark.filterwarnings("ignore:::pandapower", "ignore::DeprecationWarning")
def test_noisy_estimate_agrees_with_pandapower():
    import pandapower as pp
    from pandapower.estimation import estimate as their_estimate
    from pandapower.networks import case30

    from gridward.formats.cases.pandapower import grid_from_pandapower

    net = case30()
    grid = grid_from_pandapower(net)
    state = flow_state(grid)
    readings = meter(state, seed=4)
    index, lines = net.bus.index, grid.branches
    assert (index[lines.from_bus] == net.line.from_bus).all()
    for at in range(len(readings)):
        kind, bus = Quantity(readings.quantity[at]), readings.bus[at]
        value, sigma, branch = readings.value[at], readings.sigma[at], readings.element[at]
        letter = kind.name[0].lower()
        if branch >= 0:
            side = "from" if lines.from_bus[branch] == bus else "to"
            pp.create_measurement(net, letter, "line", value, sigma, branch, side=side)
        else:
            sign = 1 if kind == Quantity.VM else -1  # pandapower counts consumption as positive
            pp.create_measurement(net, letter, "bus", sign * value, sigma, index[bus])
    assert their_estimate(net, tolerance=1e-10, zero_injection=None)
    ours = estimated(grid, readings)
    assert voltage_error(ours, state).max() > 1e-4
    assert ours.state.vm_pu == pytest.approx(net.res_bus_est.vm_pu.to_numpy(), abs=1e-7)
    assert ours.state.va_deg == pytest.approx(net.res_bus_est.va_degree.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_error_is_named_and_corrected(rts24, seed):
    state = flow_state(rts24)
    clean = meter(state, (*SCADA, "va"), seed)
    row = int(np.random.default_rng(seed).integers(len(clean)))
    estimate = estimated(rts24, with_error(clean, row, 25 * clean.sigma[row]))
    assert [bad.row for bad in estimate.bad_data] == [row]
    assert estimate.bad_data[0].estimated == pytest.approx(
        clean.value[row], abs=5 * clean.sigma[row]
    )
    assert estimate.suspect_buses == (rts24.buses.number[clean.bus[row]],)
    assert (estimate.chi_square.passed, estimate.chi_square_after.passed) == (False, True)
    assert estimate.suspect_probability == {}


@pytest.mark.parametrize(("quantity", "error"), [(Quantity.P_FLOW, 1e7), (Quantity.VM, 229.0)])
def test_a_wild_value_does_not_stop_the_estimate(rts24, quantity, error):
    state = flow_state(rts24)
    row = row_of(meter(state), quantity, 15)
    estimate = estimated(rts24, with_error(meter(state), row, error), suspect_probability=0.5)
    assert [bad.row for bad in estimate.bad_data] == [row]
    assert estimate.suspect_probability == {16: 0.5}
    assert voltage_error(estimate, state).max() < 1e-9


def test_an_attack_that_obeys_the_network_equations_passes(rts24):
    forged = flow_state(rts24, np.where(rts24.buses.number == 19, 1.5, 1.0))
    estimate = estimated(rts24, meter(forged, seed=0))
    assert estimate.chi_square.passed and not estimate.bad_data
    assert estimate.state.grid.buses.load_mw[18] == pytest.approx(1.5 * 181, abs=3)


def test_good_data_have_the_statistics_that_the_tests_assume():
    grid = random_grid(1)
    state = flow_state(grid)
    estimates = [estimated(grid, meter(state, seed=seed), max_removed=0) for seed in range(30)]
    freedom = len(meter(state)) - (2 * len(grid.buses) - 1)
    assert {one.chi_square.degrees_of_freedom for one in estimates} == {freedom}
    mean = np.mean([one.chi_square.objective for one in estimates])
    assert mean == pytest.approx(freedom, abs=3 * np.sqrt(2 * freedom / 30))
    assert sum(one.bad_data_remain for one in estimates) <= 1


def test_two_readings_that_only_check_each_other_share_the_blame(rts24):
    readings = meter(flow_state(rts24))
    touches = np.isin(readings.bus, (6, 7)) & (readings.quantity == Quantity.P_INJECTION)
    readings = readings.take(~touches)  # bus 7 hangs on one line, now metered only at its ends
    ends = np.flatnonzero((readings.quantity == Quantity.P_FLOW) & (readings.element == 10))
    estimate = estimated(rts24, with_error(readings, ends[0], 20))
    (bad,) = estimate.bad_data
    assert {bad.row, *bad.alternatives} == set(ends)
    assert estimate.suspect_buses == (7, 8)
    assert any("could as well be the wrong one" in note for note in estimate.warnings)


def test_readings_that_nothing_checks_are_named(rts24):
    readings = meter(flow_state(rts24), (*SCADA, "p_load"))
    estimate = estimated(rts24, with_error(readings, row_of(readings, Quantity.P_LOAD, 0), 20))
    assert not estimate.bad_data
    assert rts24.buses.number[readings.bus[estimate.critical]].tolist() == [
        *(1, 2, 7, 13, 15, 16, 18, 21, 22, 23)
    ]
    assert any("no other measurement checks 10" in note for note in estimate.warnings)


def test_bad_data_beyond_the_limit_are_not_passed_off_as_good(rts24):
    readings = with_error(with_error(meter(flow_state(rts24)), 80, 50), 120, 50)
    estimate = estimated(rts24, readings, max_removed=1)
    assert estimate.bad_data_remain
    assert any("do not rely" in note for note in estimate.warnings)


def test_a_load_that_the_case_lacks_is_no_attack(rts24):
    state = flow_state(rts24.with_buses(load_mw=rts24.buses.load_mw + 60 * (np.arange(24) == 10)))
    readings = meter(state)
    is_injection = np.isin(readings.quantity, (Quantity.P_INJECTION, Quantity.Q_INJECTION))
    estimate = estimated(rts24, readings.take(~(is_injection & (readings.bus == 10))))
    assert estimate.state.grid.buses.load_mw[10] == pytest.approx(60)
    assert not estimate.suspect_buses
    assert any("show power at bus 11" in note for note in estimate.warnings)


@pytest.mark.parametrize("bus", [4, 13])
def test_an_unobservable_bus_is_named_and_spoils_no_other(rts24, bus):
    """Bus 13 is the reference, so another must hold the angle."""
    state, at, lines = flow_state(rts24, 0.95), bus - 1, rts24.branches
    readings = meter(state, ("vm", "p_flow", "q_flow"))
    own = np.flatnonzero((lines.from_bus == at) | (lines.to_bus == at))
    blind = readings.take((readings.bus != at) & ~np.isin(readings.element, own))
    estimate = estimated(rts24, blind, zero_injection=False)
    assert estimate.unobservable.tolist() == [at]
    assert any(f"not observable: bus {bus}." in note for note in estimate.warnings)
    turned = estimate.state.voltage * np.exp(
        1j * np.radians(state.va_deg - estimate.state.va_deg)[0]
    )
    assert np.delete(np.abs(turned - state.voltage), at).max() < 1e-7
    assert abs(turned[at] - state.voltage[at]) < 0.05


@pytest.mark.parametrize("seed", range(10))
def test_observability_matches_a_dense_null_space(seed):
    from scipy.linalg import null_space

    rng, grid = np.random.default_rng(seed), random_grid(seed, 20, 8)
    everything = meter(flow_state(grid), (*SCADA, *SEPARATE[1:5], "va"))
    readings = everything.take(rng.random(len(everything)) < 0.15)
    equations = Equations(grid)
    derivatives = equations.decoupled_derivatives(rng.uniform(1, 2, len(grid.branches)))
    unseen = null_space((equations.selection(readings) @ derivatives).toarray())
    expected = np.abs(equations.selection(everything) @ derivatives @ unseen).max(axis=1) < 1e-10
    assert 0 < expected.sum() < len(expected)
    assert (Observability(equations, readings).determines(everything) == expected).all()


@pytest.mark.parametrize("seed", range(3))
def test_few_noisy_meters_still_give_an_estimate(seed):
    grid = read_case(pglib_case("118_ieee"))
    state = flow_state(grid)
    readings = meter(state, seed=seed)
    estimate = estimated(
        grid, readings.take(np.random.default_rng(seed).random(len(readings)) < 0.3)
    )
    assert 0 < len(estimate.unobservable) < 60
    assert np.delete(np.abs(estimate.state.vm_pu - state.vm_pu), estimate.unobservable).max() < 0.05


def test_pmu_angles_may_have_any_origin_and_wrap(rts24):
    state = flow_state(rts24)
    readings = meter(state, (*SCADA, "va"))
    wrapped = (readings.value + 175 + 180) % 360 - 180
    shifted = readings.changed(
        value=np.where(readings.quantity == Quantity.VA, wrapped, readings.value)
    )
    estimate = estimated(rts24, shifted)
    assert estimate.state.voltage == pytest.approx(state.voltage * np.exp(1j * np.radians(175)))
    assert not estimate.bad_data


def test_a_voltage_is_required(rts24):
    with pytest.raises(InputError, match="no voltage magnitude"):
        estimated(rts24, meter(flow_state(rts24), SCADA[1:]))


@pytest.mark.parametrize("seed", range(3))
def test_leverages_match_a_dense_inverse(seed):
    jacobian = vstack([random_array((90, 60), density=0.04, rng=seed), eye_array(60)], format="csr")
    dense = jacobian.toarray()
    inverse, gain = np.linalg.inv(dense.T @ dense), Gain(jacobian)
    assert gain.leverages() == pytest.approx(np.diag(dense @ inverse @ dense.T), abs=1e-12)
    assert gain.variances() == pytest.approx(np.diag(inverse), abs=1e-12)


@pytest.mark.parametrize("quantity", [Quantity.P_LOAD, Quantity.P_GENERATION])
@pytest.mark.parametrize("error", [-10_000, 60])
def test_of_two_meters_that_check_each_other_the_implausible_one_goes(rts24, quantity, error):
    readings = meter(flow_state(rts24), SEPARATE, seed=1)
    for bus in (0, 12, 17):
        row = row_of(readings, quantity, bus)
        estimate = estimated(rts24, with_error(readings, row, error))
        assert [(bad.row, len(bad.alternatives)) for bad in estimate.bad_data] == [(row, 1)]
        assert estimate.state.grid.buses.load_mw == pytest.approx(rts24.buses.load_mw, abs=5)


@pytest.mark.parametrize("base_mva", [1, 100])
@pytest.mark.parametrize("voltages", [1, 12], ids=["one voltage", "noisy voltages"])
def test_the_unmetered_loads_of_a_feeder_stay_near_the_cases(base_mva, voltages):
    """Twelve buses in a row, 10% above the case, with flows metered on the first three lines."""
    at, load_mw = np.arange(12), np.r_[0, np.linspace(0.1, 0.5, 11)]
    grid = assemble(
        Grid(
            "feeder",
            base_mva,
            Buses(at + 1, load_mw=load_mw, load_mvar=load_mw / 2, is_reference=at == 0),
            Generators([0], [1]),
            Branches(at[:-1], at[1:], at[1:], 0.002 * base_mva, 0.002 * base_mva),
        )
    )
    truth = flow_state(grid, 1.1)
    readings = meter(truth, ("vm", "p_flow", "q_flow"))
    is_voltage = readings.quantity == Quantity.VM
    readings = readings.changed(sigma=np.where(is_voltage, 0.004, 0.002))
    readings = readings.take(np.where(is_voltage, readings.bus < voltages, readings.element < 3))
    noisy = readings.changed(value=np.random.default_rng(1).normal(readings.value, readings.sigma))
    estimate = estimated(grid, noisy)
    found = estimate.state.grid.buses
    assert np.abs(found.load_mw - 1.1 * load_mw).max() < (0.1 if voltages == 1 else 0.5)
    assert np.abs(found.load_mvar - 0.55 * load_mw).max() < (0.1 if voltages == 1 else 0.5)
    assert estimate.is_reliable and not estimate.bad_data
    assert set(range(4, 12)) <= set(estimate.assumed_loads.tolist())
