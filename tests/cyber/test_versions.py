import random

import pytest
from packaging.specifiers import SpecifierSet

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
        "<= 2.0 (model B: 1.4 and prior)",
        "< 7.03 /7.04",
        "built before 2020",
        "1.0-2.3",
        "<1|<2",
        "R100-R300",
        "1.0~2.3",
        "prior to 1.2, 2.4",
        "3.1, 3.2 and prior",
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
