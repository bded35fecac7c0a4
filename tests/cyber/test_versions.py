import random

import pytest
from packaging.specifiers import SpecifierSet

from gridward.cyber.releases import latest
from gridward.cyber.versions import parse_range


@pytest.mark.parametrize(
    ("written", "inside", "outside", "undecided"),
    [
        ("<= 1.6", ["1.6", "v1.6.0", "1.5.99", "FW 1.2"], ["1.10", "1.6.1"], ["", "latest"]),
        (">=12.0.1|<=12.0.15", ["12.0.1", "12.0.9"], ["12.0.16", "12.0.0"], ["12.x"]),
        (">=R301-V0|<R301-V6", ["R301-V5", "r301-v0"], ["R301-V6", "R302-V0"], ["301.5"]),
        ("vers:semver/>=1|<2|>=3|<4|!=3.5|7", ["1.5", "3.4", "7.0"], ["2.5", "3.5", "8"], []),
        ("vers:semver/<2|>=3", ["1", "3"], ["2.5"], []),
        ("<3.0, >=2.1", ["2.5"], ["2.0", "3.0"], []),
        (">=2.1 <3.0", ["2.5"], ["2.0", "3.0"], []),
        ("7.x", ["7", "7.9.1"], ["8.0"], []),
        ("< 8.1x", ["7.60"], ["8.10", "8.25"], ["8.1"]),
        ("All versions prior to 2.4", ["2.3", "2.4-rc1"], ["2.4", "2.4a"], []),
        ("Version 1.6 and prior", ["1.6"], ["1.7"], []),
        ("1.0 through 1.4", ["1.4"], ["0.9"], []),
        ("<1.0.2k", ["1.0.2", "1.0.2j"], ["1.0.2k", "1.1.0"], []),
        ("<V4.2 SP2", ["4.2", "V4.2 SP1"], ["4.2 sp2", "4.3"], []),
        ("D7.0.88", ["d7.0.88"], ["D7.0.89"], ["7.0.88", "R7.0.88"]),
        ("<= 1p1r26", ["1p1r20"], ["1p1r27"], ["1.2.3"]),
        ("2.3+", ["2.3", "3"], ["2.2"], []),
        ("<=1.6", ["1.5 build 7"], [], ["1.6 build 7", "2003-01-02", "37623"]),
        (">=R301-V0|<=R301-V5", ["R301-V4-Z014"], ["R302"], ["R301", "R301-V5-Z014"]),
        ("<= 2.0 (model B: 1.4 and prior)", [], ["2.1"], ["1.0", "1.9"]),
        ("< 2.0 (only with debugging on)", [], ["2.0"], ["1.0"]),
        ("< 7.03 /7.04", [], ["7.04"], ["7.03"]),
        ("12.4.1-12.4.11", [], ["12.3", "13.6.1"], ["12.4.5"]),
        ("R100-R300", [], ["R301"], ["R200"]),
        ("prior to 1.2, 2.4", ["1.1", "2.3"], ["1.3", "2.5"], ["2.4"]),
        ("<v36.011_v35.013_v33.017", ["32.1", "35.011"], ["35.013", "37"], ["34.011"]),
        ("< 4.3.8 | < 4.5.2", ["4.2", "4.5.1"], ["4.3.8", "4.5.2"], ["4.4.0"]),
        ("V4.4, V4.5, and V5.1", ["4.5"], ["5.0"], []),
        ("16 <= 20", ["16", "20"], ["15", "21"], []),
        ("All BIOS versions < V22.01.08", ["22.1.7"], ["22.1.8"], []),
        ("All versions < CPX85 V05.20", ["V04.70"], ["5.20"], []),
        ("<V8.0_Update_5", ["8.0 Upd4"], ["8.0 Update 5"], ["8.0 HF9"]),
        ("< SV4.10", ["2.70"], ["4.10"], []),
        ("All revisions of Version 2.2.1", ["2.2.1.4"], ["2.2.2"], []),
        ("<= 15.2(7)E3", ["15.2(4)E", "15.2(7)E3"], ["15.2(7)E4", "15.9(3)M8"], []),
        ("9.8.2", ["9.8(2)"], ["9.8(2)20"], []),
        ("vers:all/*", ["1", ""], [], []),
    ],
)
def test_ranges_as_vendors_write_them(written, inside, outside, undecided):
    holds = parse_range(written).holds
    for versions, answer in ((inside, True), (outside, False), (undecided, None)):
        assert [holds(version) for version in versions] == [answer] * len(versions)


@pytest.mark.parametrize(
    "written",
    [
        "built before 2020",
        "2.0 and all later ones with option B",
        "all versions with Guard before V22.6",
        "<= first five digits of serial number 24.061",
        "< 120 for model A, 1.4 for model B",
        ">= 2.0 (model B: 1.4)",
        "",
    ],
)
def test_an_unreadable_range_rules_nothing_out(written):
    assert parse_range(written).holds("99") is None


def test_numeric_ranges_agree_with_the_packaging_library():
    rng = random.Random(1)

    def version():
        return tuple(rng.choice([0, 1, 2, 10]) for _ in range(rng.randint(1, 4)))

    for _ in range(1000):
        low, high, own = (
            ".".join(map(str, v)) for v in (*sorted([version(), version()]), version())
        )
        bounds = [rng.choice([">", ">="]) + low, rng.choice(["<", "<="]) + high]
        assert parse_range("|".join(bounds)).holds(own) == (own in SpecifierSet(",".join(bounds)))


def test_the_latest_release_needs_an_order():
    assert latest(["V4.3.10", "4.3.8", "4.3.10 SP1"]) == "4.3.10 SP1"
    assert latest(["R302", "4.3"]) == latest([]) == ""
