"""The tutorials, run in an empty folder. What they show must be what is printed."""

import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", (DOCS / page).read_text("utf-8"), re.M | re.S)


def lines_of(text):
    return [" ".join(line.split()) + "\n" for line in text.splitlines() if line.strip()]


def shows(shown, printed):
    """Whether the lines agree, spacing aside. A line of dots stands for any lines."""
    pattern = (r"(?:.*\n)*" if line == "...\n" else re.escape(line) for line in lines_of(shown))
    return re.fullmatch("".join(pattern), "".join(lines_of(printed))) is not None


def edit(path, diff):
    text, rows = path.read_text("utf-8"), [line[1:] for line in diff.splitlines()]
    for old, new in zip(rows[::2], rows[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_commands_print_what_the_tutorial_shows(cli, monkeypatch):
    verbs, inventory = set(), Path("inventory.csv")
    for language, text in blocks("tutorial.md"):
        if language == "csv":
            assert set(text.splitlines()) <= set(inventory.read_text("utf-8").splitlines())
        elif language == "diff":
            edit(inventory, text)
        else:
            for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
                command, _, shown = step.partition("\n")
                program, *arguments = shlex.split(command)
                if program == "cd":
                    monkeypatch.chdir(*arguments)
                    continue
                status, printed, errors = cli(*arguments)
                assert status == 0, errors
                assert shows(shown, printed), f"{command}\n{printed}"
                verbs.add(arguments[0])
    assert verbs >= {"init", "risk", "secure", "pf", "patches"}
    assert Path("results/risk.html").exists()


def test_the_code_prints_what_the_tutorial_shows(capsys):
    names, found = {}, blocks("tutorial-python.md")
    for (_, code), (_, shown) in zip(found[::2], found[1::2], strict=True):
        exec(code, names)
        printed = capsys.readouterr().out
        assert shows(shown, printed), printed
    assert "plan" in names


def test_a_changed_figure_or_an_unmarked_gap_is_noticed():
    assert shows("...\na  1\n...", "x\na 1\n\ny\n")
    assert not shows("...\na 1\n...", "x\na 12\ny\n")
    assert not shows("a\nc", "a\nb\nc\n")
