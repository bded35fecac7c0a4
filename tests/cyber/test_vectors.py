from itertools import product

import pytest
from cvss import CVSS3

from gridward.cyber.findings import Vulnerability
from gridward.cyber.vectors import WELL_PROTECTED, base_scores, parse_vector

OPEN = 0.85 * 0.77 * 0.85 * 0.85


@pytest.mark.parametrize(
    "text",
    [
        "AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H",
        "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H",
        "CVSS:3.0/A:H/UI:N/S:U/AC:L/C:H/PR:N/I:H/AV:N",
        "CVSS:3.0/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H/E:P/RL:O/RC:C",
        "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H/E:X/MAV:X/MPR:X",
        "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H/",
        "(AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H)",
        " [CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H] ",
        "cvss:3.1/av:n/ac:l/pr:n/ui:n/s:u/c:h/i:h/a:h",
        "AV:N/AC:L/PR:N/UI:N",
        "AV:N / AC:L / PR:N / UI:N",
        "CVSS2#AV:N/AC:L/Au:N/C:P/I:N/A:N",
        "AV:N/AC:L/Au:N/C:P/I:N/A:N/E:POC/RL:OF/RC:ND",
        "CVSS:4.0/AV:N/AC:L/AT:N/PR:N/UI:N/VC:H/VI:H/VA:H/SC:N/SI:N/SA:N/E:X/S:X/AU:Y/U:Amber",
    ],
)
def test_an_open_door_in_every_spelling(text):
    assert parse_vector(text).probability == pytest.approx(0.4729, abs=5e-5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("AV:N/AC:L/PR:L/UI:N/S:C/C:H/I:H/A:H", 0.85 * 0.77 * 0.85 * 0.68),
        ("AV:N/AC:L/PR:L/UI:N", 0.85 * 0.77 * 0.85 * 0.62),
        ("AV:A/AC:M/Au:S/C:P/I:P/A:P", 0.62 * 0.44 * 0.85 * 0.62),
        ("AV:L/AC:H/Au:M/C:P/I:P/A:P", 0.55 * 0.44 * 0.85 * 0.27),
        ("AV:N/AC:L/AT:P/PR:H/UI:P/VC:H/VI:H/VA:H/SC:N/SI:N/SA:N", 0.85 * 0.44 * 0.62 * 0.27),
        ("AV:P/AC:L/AT:N/PR:H/UI:A/VC:H/VI:H/VA:H/SC:N/SI:L/SA:N", 0.2 * 0.77 * 0.62 * 0.5),
    ],
)
def test_scope_and_the_mapping_of_other_versions(text, expected):
    assert parse_vector(text).probability == pytest.approx(expected, rel=1e-12)


def test_every_version_3_vector_gives_the_exploitability_of_the_cvss_package():
    for av, ac, pr, ui, scope in product("NALP", "LH", "NLH", "NR", "UC"):
        text = f"CVSS:3.1/AV:{av}/AC:{ac}/PR:{pr}/UI:{ui}/S:{scope}/C:H/I:L/A:N"
        assert parse_vector(text).probability == pytest.approx(float(CVSS3(text).esc) / 8.22)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("AV:N/AC:L/PR:N", "lacks UI"),
        ("AV:X/AC:L/PR:N/UI:N", "AV is X"),
        ("AV:NA/AC:L/PR:N/UI:N", "AV is NA"),
        ("AV:N/AV:L/AC:L/PR:N/UI:N", "AV twice"),
        ("AV:N/AC:L/PR:N/UI:N/SS:C", "no metric SS"),
        ("CVSS:3.1/AV:N/AC:L/Au:N", "no metric AU"),
        ("CVSS:5.0/AV:N", "no CVSS version 5"),
        ("critical", "not a metric"),
    ],
)
def test_a_malformed_vector_says_what_is_wrong(text, problem):
    with pytest.raises(ValueError, match=problem):
        parse_vector(text)


def test_impacts_that_a_vector_does_not_state_count_as_possible():
    def impacts(text):
        return (vector := parse_vector(text)).integrity, vector.availability

    assert impacts("AV:N/AC:L/PR:N/UI:N") == (True, True)
    assert impacts("AV:N/AC:L/Au:N/C:P/I:N/A:P") == (False, True)
    assert impacts("AV:N/AC:L/AT:N/PR:N/UI:N/VC:N/VI:N/VA:N/SC:N/SI:L/SA:N") == (True, False)


def test_base_scores_of_each_version():
    assert base_scores(parse_vector("cvss2#av:n/ac:l/au:n/c:p/i:n/a:n")) == (5.0,)
    assert base_scores(parse_vector("CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H")) == (9.8,)
    four = "AV:N/AC:L/AT:N/PR:N/UI:N/VC:H/VI:H/VA:H/SC:N/SI:N/SA:N"
    assert base_scores(parse_vector(four)) == (9.3,)


def test_a_score_alone_is_estimated_and_nothing_is_assumed():
    scored, unknown = Vulnerability(score=7.5), Vulnerability()
    assert (scored.probability, scored.basis) == (pytest.approx(OPEN * 0.75), "estimated")
    assert (unknown.probability, unknown.basis) == (WELL_PROTECTED, "assumed")
    assert round(WELL_PROTECTED, 4) == 0.0405
