"""Measurements that would give a quietly wrong state."""

import pandas as pd
import pytest
from builders import RTS24

import gridward

EXAMPLE = RTS24.with_name("measurements.csv")


@pytest.fixture
def readings():
    return pd.read_csv(EXAMPLE, comment="#", dtype={"branch": "Int64"})


def saved(readings, folder):
    readings.to_csv(folder / "m.csv", index=False)
    return folder / "m.csv"


def test_one_clock_that_runs_ahead_does_not_throw_out_the_other_meters(readings, tmp_path):
    readings["time"] = "2030-01-01 12:00"
    readings.loc[3, "time"] = "2031-01-01 12:00"
    with pytest.raises(gridward.InputError, match=r"row 5.*most meters are over 5 minutes behind"):
        gridward.score("rts24", measurements=saved(readings, tmp_path))


def test_a_filler_value_is_a_lost_meter(readings, tmp_path):
    readings.loc[2, "value"] = 1e300
    result = gridward.score("rts24", measurements=saved(readings, tmp_path))
    whole = gridward.score("rts24", measurements=EXAMPLE)
    assert any("1 row with a filler value: 4" in warning for warning in result.warnings)
    assert result.buses.vm_pu.to_numpy() == pytest.approx(whole.buses.vm_pu, abs=0.002)


def test_powers_in_per_unit_are_named_when_no_dispatch_fits_them(readings, tmp_path):
    readings.loc[~readings.type.isin(["vm", "va"]), "value"] /= 100
    with pytest.raises(gridward.NoSolutionError) as raised:
        gridward.run("rts24", measurements=saved(readings, tmp_path))
    assert any("unit" in warning for warning in raised.value.warnings)
