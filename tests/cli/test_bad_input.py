"""A user's mistake gives exit 2 or 3 and a message that names the place, never a traceback."""

import json

import pytest
from builders import RTS24
from hypothesis import given, settings
from hypothesis import strategies as st

import gridward
from gridward.formats.study.study_file import read_study_file

CASE = RTS24.read_text()
HEAD = f"version = 1\ncase = '{RTS24}'\n"


def write(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def refusal(cli, *arguments, status=2):
    actual, output, errors = cli(*arguments)
    assert (actual, output) == (status, "")
    return errors


@pytest.mark.parametrize("name", ["missing.m", "missing.toml", "rts25"])
def test_a_missing_file(cli, name):
    assert f"{name}: there is no such file" in refusal(cli, "run", name)


def test_a_truncated_case(cli, tmp_path):
    case = write(tmp_path, "cut.m", CASE[: CASE.index("\t12\t23\t0.0124") + 9])
    errors = refusal(cli, "run", case)
    assert "cut.m, line 66" in errors
    assert "cut short" in errors


def test_an_unknown_bus_and_a_malformed_vector_are_listed_together(cli, tmp_path):
    rows = "bus,device,cvss\n99,a,AV:N/AC:L/PR:N/UI:N\n16,b,AV:Q/AC:L/PR:N/UI:N\n"
    first, second = refusal(
        cli, "run", RTS24, "--cyber", write(tmp_path, "i.csv", rows)
    ).splitlines()
    assert all(word in first for word in ["i.csv", " 2", "99"])
    assert all(word in second for word in ["i.csv", " 3", "AV:Q"])


def test_all_faults_of_a_study_and_its_files_are_listed_together(cli, tmp_path):
    text = HEAD + (
        "cyber = ['gone.csv']\nrho = 0.3\n[score]\nroh = 0.3\n[score.weights]\nqcr = 1.5\n"
        "[policy]\naction = 'off'\n[polcy]\n"
    )
    errors = refusal(cli, "check", write(tmp_path, "study.toml", text))
    for expected in [
        "line 4, rho: there is no such setting here. It belongs under [score].",
        "line 6, score.roh: there is no such setting here. Did you mean 'rho'?",
        "line 8, score.weights.qcr: the weight is 1.5. Give a number above 0 and below 1.",
        "line 10, policy.action: 'off' is not allowed.",
        "line 11, polcy: there is no such setting here. Did you mean 'policy'?",
        "gone.csv: there is no such file",
    ]:
        assert expected in errors


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEAD + "[score]\nrho = 0,2\n", "line 4, column 8: not valid TOML"),
        (HEAD.replace("= 1", "= 2"), "needs a newer gridward"),
        ("version = 1\n", "case: it is missing"),
        (HEAD + "[score.weights]\nqrc = 0.5\n", "Did you mean 'qcr'?"),
        (HEAD + "[score]\ncyber = ['a.csv']\n", "at the top of the study file"),
        (HEAD + "[[policy.overrides]]\naction = 'cap'\n", "either 'bus' or 'generator'"),
        (HEAD + "[attacker]\nblind_buses = [99]\n", "99"),
        (HEAD + "[score]\nrho = true\n", "score.rho"),
    ],
)
def test_faults_of_a_study_file(cli, tmp_path, text, expected):
    errors = refusal(cli, "run", write(tmp_path, "study.toml", text))
    assert "study.toml" in errors
    assert expected in errors


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--rho", "nan"], "score.rho"),
        (["--set", "score.weights.qcr=0"], "score.weights.qcr"),
        (["--set", "rho"], "it has no value"),
        (["--select", "some"], "--select"),
        (["--out", RTS24], "cannot be written"),
    ],
)
def test_bad_options(cli, options, expected):
    assert expected in refusal(cli, "run", "rts24", *options)


def test_pmin_above_pmax(cli, tmp_path):
    case = write(tmp_path, "case.m", CASE.replace("155\t54.3", "155\t160"))
    assert "at bus 16: Pmin (160) is above Pmax (155)" in refusal(cli, "opf", case)


@pytest.mark.parametrize("command", ["check", "opf", "run"])
def test_too_little_capacity(cli, tmp_path, command):
    case = write(tmp_path, "case.m", CASE.replace("\t108\t22", "\t1108\t22"))
    assert "by 445 MW" in refusal(cli, command, case, status=3)


def test_an_error_is_a_document_too(cli, tmp_path):
    cut = CASE.replace("mpc.bus = [", "mpc.bus = [\n25 1 9 0 0 0 4 1 0 230 1 1.05 0.95;")
    status, output, _ = cli("opf", write(tmp_path, "case.m", cut), "--json")
    result = json.loads(output)
    assert (status, result["status"], result["details"][0]["buses"]) == (3, "no_solution", [25])
    assert "reached by no generator: bus 25" in result["warnings"][0]


def test_control_characters_and_markup_reach_the_terminal_as_text(cli):
    assert r"\x1b[2J[red]x.m" in refusal(cli, "run", "\x1b[2J[red]x.m")


def test_a_misspelt_keyword_or_state_is_not_passed_over():
    with pytest.raises(TypeError, match="cybre"):
        gridward.run("rts24", cybre="inventory.csv")
    for verb in (gridward.score, gridward.run, gridward.risk, gridward.secure, gridward.frontier):
        with pytest.raises(gridward.InputError, match="state: 'OPF' is not known"):
            verb("rts24", state="OPF")


KEYS = st.sampled_from(
    [
        *("version", "case", "cyber", "score", "score.rho", "score.weights", "score.weights.x"),
        *("x", "policy.overrides", "attacker.compromised", "opf.solver", "dynamics", "dyr"),
    ]
)
VALUES = st.sampled_from(
    [
        *("1", "-1", "nan", "true", "'a'", "''", "[]", "[1]", "[[1]]", "{}", "{a=1}"),
        *("[{bus=1}]", "[{x=1}]", "2020-01-01", '"\\u0000"', "[", "1e999"),
    ]
)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.dictionaries(KEYS, VALUES))
def test_any_study_file_gives_settings_or_faults(tmp_path_factory, entries):
    lines = [f"{key} = {value}" for key, value in ({"case": "'a.m'"} | entries).items()]
    path = write(tmp_path_factory.getbasetemp(), "any.toml", "\n".join(lines))
    try:
        _, faults = read_study_file(path)
    except gridward.InputError as error:
        faults = error.faults
    assert all(fault.source == str(path) and fault.problem and fault.cure for fault in faults)
    assert faults or entries["version"] == "1"
