"""The methods for mostly radial grids, against full AC, dense algebra and the usual methods."""

from dataclasses import replace

import numpy as np
import pytest
from builders import RTS24, random_grid

from gridward.formats.cases.read import read_case
from gridward.grid import topology_store, trees
from gridward.grid.admittance import bus_admittance
from gridward.grid.contingency import Contingency
from gridward.grid.feeder_body import Transformer
from gridward.grid.merge import Hanging, with_feeders
from gridward.grid.outages import radial
from gridward.grid.outages.bridges import find_splits
from gridward.grid.outages.response import PLAIN, roles_of
from gridward.grid.outages.screen import screen_outages
from gridward.grid.power_flow.schedule import schedule_of_case
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import OutageSettings
from gridward.metric.nearest_generator import nearest_generators


def radial_state(seed, host, also=None):
    """Random trees, some of whose branches point to the root, with units that give power back."""
    rng = np.random.default_rng(seed)
    tree = random_grid(seed + 100, size=14, extra_branches=0)
    lines, turned = tree.branches, rng.random(13) < 0.4
    tree = tree.unchecked(
        buses=tree.buses.changed(load_mw=tree.buses.load_mw / 10, load_mvar=0.1, shunt_mvar=0),
        generators=tree.generators.changed(p_mw=2, regulates_voltage=False),
        branches=lines.changed(
            from_bus=np.where(turned, lines.to_bus, lines.from_bus),
            to_bus=np.where(turned, lines.from_bus, lines.to_bus),
            b_from_pu=0,
            b_to_pu=0,
            tap=1,
            rating_mva=rng.choice([8, 12, np.inf], 13),
        ),
    )
    buses = rng.choice(host.buses.number, 6).tolist() + [also] * bool(also)
    copies = [(f"f#{n}", bus) for n, bus in enumerate(buses)]
    grid = with_feeders(host, [Hanging("f", tree, copies, 0.1, Transformer(20, 0.05))])
    return solve_power_flow(grid).state


def errors(state, exponent, monkeypatch):
    """By branch, how far the radial screen and the whole one are from full AC, and its PI."""
    # The power flows below leave the imbalance to the slack.
    grid, settings = state.as_case(), OutageSettings(exponent=exponent, share_lost_power=False)
    whole = screen_outages(state, settings)
    monkeypatch.setattr(trees, "FEWEST_BUSES", 0)
    quick = screen_outages(state, settings)
    assert "radial parts" in quick.warnings[0]
    assert not whole.warnings
    splits, exact = find_splits(grid, roles_of(schedule_of_case(grid), PLAIN)), []
    for branch in range(len(grid.branches)):
        left = Contingency((branch,), buses=np.flatnonzero(splits.lost_buses(branch))).apply(grid)
        flows = solve_power_flow(left.grid).state.flows_mva[0].real
        exact.append(((flows / left.grid.branches.rating_mva) ** (2 * exponent)).sum())
    return np.abs(quick.pi - exact), np.abs(whole.pi - exact), np.array(exact)


@pytest.mark.parametrize(("seed", "exponent"), [(0, 2), (3, 1), (4, 5), (7, 2)])
def test_in_feeders_it_is_nearer_to_full_ac_than_the_whole_screen(seed, exponent, monkeypatch):
    host = random_grid(seed, size=10, extra_branches=3)
    tight = host.branches.changed(rating_mva=host.branches.rating_mva / 4)
    state = radial_state(seed, host.unchecked(branches=tight))
    in_feeders = state.grid.branches.row >= state.grid.feeders[0].offset
    quick, whole, _ = errors(state, exponent, monkeypatch)
    assert quick[in_feeders].max() < whole[in_feeders].max()


@pytest.mark.parametrize("seed", range(3))
def test_the_core_is_screened_as_with_its_feeders_as_loads(seed, monkeypatch):
    host = read_case(RTS24)
    host = host.with_generators(p_mw=host.generators.p_mw * 0.9)
    state = radial_state(seed, host, also=7)  # bus 7 hangs on one line, and takes its feeder along
    grid, size, (flows, _) = state.grid, len(host.branches), state.flows_mva
    load = (grid.buses.load_mw + 1j * grid.buses.load_mvar)[:24]
    ties = np.flatnonzero(grid.branches.label == "transformer")
    np.add.at(load, grid.branches.from_bus[ties], flows[ties])
    lumped = host.with_buses(load_mw=load.real, load_mvar=load.imag)
    unshared = OutageSettings(share_lost_power=False)
    expected = screen_outages(solve_power_flow(lumped).state, unshared).pi
    terms = (flows.real / grid.branches.rating_mva)[size:].reshape(len(ties), -1) ** 4
    under_7 = [feeder.bus == 7 for feeder in grid.feeders]
    expected = expected + terms.sum() - (host.branches.row == 11) * terms[under_7].sum()
    monkeypatch.setattr(trees, "FEWEST_BUSES", 0)
    assert screen_outages(state, unshared).pi[:size] == pytest.approx(expected, rel=1e-6)


def test_the_pi_of_a_lost_feeder_does_not_depend_on_the_slack(monkeypatch):
    state = radial_state(0, random_grid(0, size=10, extra_branches=3))
    grid, in_feeders = state.grid, state.grid.branches.row >= state.grid.feeders[0].offset
    moved = grid.with_buses(is_reference=np.arange(len(grid.buses)) == grid.generators.bus[1])
    monkeypatch.setattr(trees, "FEWEST_BUSES", 0)
    first, second = (screen_outages(replace(state, grid=one)).pi for one in (grid, moved))
    assert first[in_feeders] == pytest.approx(second[in_feeders], rel=1e-9)


def test_with_many_feeder_buses_only_the_ranking_changes_its_method(monkeypatch):
    state = radial_state(0, random_grid(0, size=10, extra_branches=3))
    ratings = 3 * state.grid.branches.rating_mva
    whole = screen_outages(state, ratings_mva=ratings)
    monkeypatch.setattr(radial, "FEWEST_FEEDER_BUSES", 50)
    mixed = screen_outages(state, ratings_mva=ratings)
    monkeypatch.setattr(trees, "FEWEST_BUSES", 0)
    quick = screen_outages(state, ratings_mva=ratings)
    assert mixed.pi.tolist() == quick.pi.tolist() != whole.pi.tolist()
    assert mixed.cleared.tolist() == whole.cleared.tolist()
    assert whole.cleared.any()


def test_a_grid_that_is_one_tree(monkeypatch):
    tree = random_grid(1, size=30, extra_branches=0)
    tree = tree.with_generators(regulates_voltage=tree.generators.bus == 0, p_mw=0)
    state = solve_power_flow(tree.with_buses(load_mw=1, load_mvar=0)).state
    quick, _, exact = errors(state, 2, monkeypatch)
    assert quick.max() < 0.01 * np.ptp(exact)


@pytest.mark.parametrize("seed", range(12))
def test_the_nearest_generators_are_those_of_the_dense_inverse(seed, monkeypatch):
    host = random_grid(seed, size=12, extra_branches=seed % 4)
    tree = random_grid(seed + 50, size=20, extra_branches=0)
    buses = np.random.default_rng(seed).choice(host.buses.number, 7).tolist()
    grid = with_feeders(host, [Hanging("f", tree, [(f"f#{n}", b) for n, b in enumerate(buses)])])
    sources = np.unique(grid.generators.bus)
    loads, y = np.setdiff1d(np.arange(len(grid.buses)), sources), bus_admittance(grid).toarray()
    entries = np.abs(np.linalg.solve(y[np.ix_(loads, loads)], y[np.ix_(loads, sources)]))
    expected = np.arange(len(grid.buses))
    expected[loads] = sources[(entries > entries.max(axis=1)[:, None] * (1 - 1e-10)).argmax(axis=1)]
    monkeypatch.setattr(trees, "FEWEST_BUSES", 0)
    monkeypatch.setattr(topology_store, "remember_arrays", lambda _, __, compute: compute())
    assert nearest_generators(grid).tolist() == expected.tolist()
