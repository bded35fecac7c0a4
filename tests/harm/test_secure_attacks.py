from dataclasses import replace

import numpy as np
import pytest
from dispatch_grids import pair, priced
from harm_grids import assessor, emergency, tight_grid
from pytest import approx
from small_grids import small

from benchmarks import plain_harm
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.solving import Opf
from gridward.grid.contingency import Contingency
from gridward.harm.assessment import Assessor
from gridward.harm.attacks import Attack, plants_of
from gridward.harm.secure import rounds
from gridward.harm.secure.attack_cuts import AttackCuts


def secured(grid, attacks, budget=None, settings=OpfSettings()):
    """The answer, and Σ probability × avoidable MW by the plain Ipopt model."""
    judge = assessor(grid)
    start = replace(solve_opf(grid), state=judge.state)
    found = rounds.secure(start, [AttackCuts(judge, attacks)], settings, budget)
    p_mw, lost = found.dispatch.state.p_mw, plain_harm.load_lost_mw
    left = sum(
        a.probability * (lost(grid, a.contingency, p_mw) - lost(grid, a.contingency))
        for a in attacks
    )
    return found, left, start.cost


def random_attacks(grid, seed, count):
    rng, plants = np.random.default_rng(seed), list(plants_of(grid).values())
    stations = [Contingency(buses=(bus,)) for bus in rng.choice(len(grid.buses), 2, replace=False)]
    return [Attack("plant", lost, rng.uniform(0.1, 0.9)) for lost in [*plants[:count], *stations]]


def whole_problem(grid, attacks, **options):
    lost, weights = zip(*((a.contingency, a.probability) for a in attacks), strict=True)
    return plain_harm.secure_dispatch(grid, lost, weights, **options)


@pytest.mark.parametrize("seed", range(4))
def test_the_cost_is_that_of_the_whole_problem(seed):
    grid = tight_grid(seed)
    attacks = random_attacks(grid, seed, 2)
    (found, left, base), peer = secured(grid, attacks), whole_problem(grid, attacks)
    assert peer.cost > base + 20
    assert found.dispatch.cost - base == approx(peer.cost - base, rel=0.01)
    assert left == approx(peer.expected_avoidable_mw, abs=0.05)
    assert sum(found.added_cost.values()) == approx(found.dispatch.cost - base)


@pytest.mark.parametrize("seed", [5, 9, 10, 11])
def test_conflicting_attacks_leave_as_little_as_the_whole_problem(seed):
    grid = tight_grid(seed)
    attacks = random_attacks(grid, seed, 5)
    (found, left, base), peer = secured(grid, attacks), whole_problem(grid, attacks)
    assert peer.expected_avoidable_mw > 1
    assert left < peer.expected_avoidable_mw + 0.05
    # The last tenths of a MW come from raising the losses, where the two find different local
    # optima. So the costs are compared where the peer leaves as much as we do.
    if left > peer.expected_avoidable_mw + 0.02:
        peer = whole_problem(grid, attacks, most_expected_mw=left)
    if left > peer.expected_avoidable_mw - 0.05:
        assert found.dispatch.cost - base == approx(peer.cost - base, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_buys_what_it_does_in_the_whole_problem(seed):
    grid = tight_grid(seed)
    attacks = random_attacks(grid, seed, 2)
    free, _, base = secured(grid, attacks)
    budget = base + 0.4 * (free.dispatch.cost - base)
    found, left, _ = secured(grid, attacks, budget)
    assert budget - 0.02 <= found.dispatch.cost <= budget and found.is_budget_spent
    assert left == approx(
        whole_problem(grid, attacks, budget=budget).expected_avoidable_mw, abs=0.05
    )
    assert left > 0.5


@pytest.mark.parametrize(("first", "second", "output_mw"), [(0.9, 0.2, 40), (0.2, 0.9, 60)])
@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_the_likelier_of_two_conflicting_attacks_is_withstood(first, second, output_mw, solver):
    attacks = [Attack("plant", Contingency(units=(at,)), p) for at, p in enumerate((first, second))]
    found, left, _ = secured(pair(), attacks, settings=OpfSettings(solver=solver))
    assert found.dispatch.state.p_mw[0] == approx(output_mw, abs=0.02)
    assert left == approx(0.2 * 20, abs=0.02)


def test_cuts_that_are_known_already_serve_another_budget():
    judge = assessor(pair())
    start = replace(solve_opf(pair()), state=judge.state)
    cuts = [AttackCuts(judge, [Attack("plant", Contingency(units=(0,)), 1.0)])]
    for more in (200, 600):
        found = rounds.secure(start, cuts, OpfSettings(), start.cost + more)
        assert found.dispatch.state.p_mw[1] == approx(more / 20, abs=0.01)


def test_what_is_unavoidable_follows_where_a_blind_unit_is_held():
    units = {"bus": [0, 1, 2], "p_max_mw": [200, 200, 50], "q_min_mvar": -99, "q_max_mvar": 99}
    grid = priced(small([0, 0, 100], [(0, 2), (1, 2)], units), *[(0, 10)] * 3)
    rules, state, lost = emergency(grid, blind=[1]), solve_opf(grid).state, Contingency(units=(0,))
    first = Assessor(rules, replace(state, p_mw=np.array([100.0, 0, 0])))
    second = Assessor(rules, replace(state, p_mw=np.array([50.0, 50, 0])), like=first)
    harms = [one.by_ac([lost])[0] for one in (first, second)]
    assert [one.unavoidable_mw for one in harms] == approx([50, 0], abs=0.05)
    assert [one.avoidable_mw for one in harms] == approx([40, 40], abs=0.05)


def test_a_failed_round_keeps_the_last_dispatch_and_says_so(monkeypatch):
    solve = Opf._first_checked
    monkeypatch.setattr(
        Opf,
        "_first_checked",
        lambda opf, found: (
            None if "avoidable" in opf.problem.names.variables else solve(opf, found)
        ),
    )
    found, left, base = secured(pair(), [Attack("plant", Contingency(units=(0,)), 1.0)])
    assert (found.dispatch.cost, left) == (base, approx(60, abs=0.01))
    assert "failed in round 1" in found.warnings[0]
