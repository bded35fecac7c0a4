"""What the commands say about stores, controllable loads and feeders."""

import pytest

import gridward

PLANT = "50 -50 1 100 1"


@pytest.fixture
def feeder(tmp_path):
    """Buses 1-2-3 with 60 MW at the far end. Each unit at bus 2 is (P, Pmax, Pmin, price)."""

    def write(*units, rating=0, shunt_mw=0, kind=2):
        gen = "".join(f"; 2 {p} 0 {PLANT} {most} {least}" for p, most, least, _ in units)
        costs = "".join(f"; 2 0 0 2 {unit[3]} 0" for unit in units)
        rest = "0 1 1 0 20 1 1.1 0.9"
        (tmp_path / "feeder.m").write_text(
            "mpc.baseMVA = 100;\n"
            f"mpc.bus = [1 3 0 0 0 {rest}; 2 {kind} 5 0 {shunt_mw} {rest}; 3 1 60 0 0 {rest}];\n"
            f"mpc.gen = [1 0 0 {PLANT} 200 0{gen}];\n"
            f"mpc.branch = [2 3 0.01 0.05 0 {rating} 0 0 0 0 1; 1 2 0.01 0.05 0 0 0 0 0 0 1];\n"
            f"mpc.gencost = [2 0 0 2 30 0{costs}];\n"
        )
        return tmp_path / "feeder.m"

    return write


@pytest.fixture
def compromised(tmp_path):
    (tmp_path / "inventory.csv").write_text("bus,device,cvss,compromised\n2,rtu,,yes\n")
    return tmp_path / "inventory.csv"


def test_a_plant_and_a_load_at_one_bus_have_an_action_each(cli, feeder, compromised):
    case = feeder((0, 50, 10, 5), (0, 0, -20, 90))
    _, output, _ = cli("run", case, "--cyber", compromised)
    assert "Bus 2: cap at 10.0 MW, from 50.0 MW" in output
    assert "Load at bus 2: cap at 0.0 MW, from 20.0 MW" in output
    assert "cannot be compared under N-1" in output
    result = gridward.run(case, cyber=compromised)
    assert list(result.actions) == list(result.document["actions"][0])


def test_a_store_that_charges_keeps_its_sign(cli, feeder):
    _, output, _ = cli("run", feeder((-5, 20, -20, 90)), "--set", "attacker.blind_buses=[2]")
    assert "Bus 2: hold at -5.0 MW, not -20.0 MW" in output


def test_tables_without_rows_have_their_columns(feeder):
    result = gridward.run(feeder())
    assert result.actions.bus.tolist() == result.unmet_caps.excess.tolist() == []


def test_an_island_that_its_plant_cannot_carry_says_so(feeder):
    confirmed = gridward.n1(feeder((10, 10, 0, 5))).confirmed.set_index("branch")
    assert confirmed.shortfall_mw.to_dict() == {1: 0, 2: 55}


def test_without_ratings_the_outage_that_cuts_off_most_is_the_worst(feeder):
    assert gridward.n1(feeder(), confirm=1).confirmed.lost_load_mw.tolist() == [65]


def test_the_power_balance_adds_up_with_a_shunt(cli, feeder):
    _, output, _ = cli("pf", feeder((0, 10, 0, 5), shunt_mw=3))
    assert "shunts and DC lines 3.0000 MW" in output


def test_a_fixed_injection_takes_no_part_in_a_distributed_slack(feeder):
    result = gridward.pf(feeder((7, 7, 7, 0), kind=1), distributed_slack=True)
    assert result.generators.p_mw[1] == 7


def test_a_case_with_no_optimum_points_to_its_own_dispatch(cli, feeder):
    status, _, errors = cli("n1", feeder(rating=10))
    assert status == 3
    assert "--state pf" in errors


def test_an_overload_before_any_outage_is_named(feeder):
    warnings = gridward.n1(feeder(rating=10), state="pf").warnings
    assert "before any outage: branch 1 (2–3) at 6" in warnings[-1]


def test_check_lists_the_dyr_file_and_each_table_of_settings(feeder, tmp_path):
    feeder()
    (tmp_path / "study.toml").write_text(
        "version = 1\ncase = 'feeder.m'\ndyr = 'missing.dyr'\n"
        "[attacker]\nblind_buses = [9]\n"
        "[[policy.overrides]]\nbus = 1\naction = 'keep'\n"
        "[[policy.overrides]]\nbus = 1\naction = 'stop'\n"
    )
    with pytest.raises(gridward.InputError) as refusal:
        gridward.check(tmp_path / "study.toml")
    first, second, third = map(str, refusal.value.faults)
    assert "line 11" in first
    assert "missing.dyr: there is no such file" in second
    assert "has no bus 9" in third


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"cyber": {2: "AV:N/AC:L/PR:N/UI:N"}}, "a dict is not a file"),
        ({"weights": {"qcr": 1e-300, "vdi": 1e-300}}, "the weight is 1e-300"),
    ],
)
def test_options_that_cannot_be_used_are_refused(feeder, options, problem):
    with pytest.raises(gridward.InputError, match=problem):
        gridward.score(feeder(), **options)
