import numpy as np
import pytest
from builders import pglib_case
from pytest import approx
from raw_cases import raw
from small_grids import small

import gridward
from gridward.base.errors import InputError
from gridward.formats.cases.read import read_case
from gridward.formats.contingencies.read import read_contingencies
from gridward.formats.contingencies.write import con_text
from gridward.grid.contingency import Contingency
from gridward.grid.elements import DcLines, UnitKind
from gridward.harm.attacks import Attack, plants_of

THREE_WINDINGS = (
    "1,2,3,'T1',1,1,1,0,0,2,'',1\n0,0.1,100,0,0.15,100,0,0.2,100,1,0\n1,0,0\n1,0,0\n1,0,0"
)


@pytest.fixture(scope="module")
def rts():
    return read_case(pglib_case("24_ieee_rts"))


@pytest.fixture(scope="module")
def psse(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "three.raw"
    path.write_text(raw(transformer=THREE_WINDINGS))
    return read_case(path)


@pytest.fixture
def read(tmp_path, rts):
    def reader(text, name="list.con", grid=rts):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_contingencies(tmp_path / name, grid)

    return reader


def block(*actions, name="A"):
    return "\n".join([f"CONTINGENCY {name}", *actions, "END", ""])


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        ("OPEN BRANCH FROM BUS 15 TO BUS 21 CIRCUIT 2", {"branches": [26]}),
        ("  trip line from bus 21 to bus 15 ckt '2 ' / the second", {"branches": [26]}),
        ("DISCONNECT BRANCH FROM BUS 15 TO 21", {"branches": [25]}),
        ("Open\tLine From Bus 1 To Bus 2 Ckt 1/* note */", {"branches": [1]}),
        ("REMOVE UNIT 2 FROM BUS 1", {"units": [2]}),
        ("TRIP MACHINE ‘3’ FROM BUS 1 ! typed in Word", {"units": [3]}),
        ("DISCONNECT BUS 16", {"buses": [16]}),
    ],
)
def test_the_spellings_of_an_action(read, rts, action, expected):
    text = block(action, name="'a b' /c")
    (attack,), notes = read(f"COM it's a list\n/PSS(R)E 35\n{text}END")
    assert attack.contingency == Contingency.of(rts, **expected)
    assert (attack.kind, attack.probability, attack.name(rts), notes) == ("listed", 1, "a b", ())


def test_three_windings_one_winding_and_bus_names(read, psse):
    actions = [
        "OPEN BRANCH FROM BUS 1 TO BUS 2 TO BUS 3 CKT T1",
        "OPEN THREEWINDING AT BUS 3 TO BUS 1 TO BUS 2 CIRCUIT T1",
        "DISCONNECT BUS 'A, / B      220.00'",
    ]
    attacks, _ = read("BUSNAMES\n" + "".join(map(block, actions)), grid=psse)
    whole, one, bus = (attack.contingency for attack in attacks)
    assert len(whole.branches) == 3 and one.branches == whole.branches[2:]
    assert bus == Contingency.of(psse, buses=[1])


def test_what_is_not_applied_is_named(read, rts):
    text = "SINGLE BRANCH IN SUBSYSTEM 'ALL'\nSKIP\n1 TO 2 CKT 1\nEND\n"
    text += block("DISCONNECT BUS 3", "REMOVE LOAD 1 FROM BUS 4", name="mixed")
    text += block("REMOVE UNIT 1 FROM BUS 1 DISPATCH", "BUS 2 100", "END", name="moved")
    text += block(name="bare") + "END\n" + block("DISCONNECT BUS 5", name="joined") + "END\n"
    attacks, notes = read(text)
    assert [attack.name(rts) for attack in attacks] == ["joined"]
    for named in ("SINGLE BRANCH", "SKIP", "mixed (REMOVE LOAD, line 7)", "moved (DISP", "bare"):
        assert named in " ".join(notes)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.con", block("OPEN BRANCH FROM BUS 1 TO BUS 24"), "line 2: branch 1–24 .* not found"),
        ("a.con", block("OPEN BRANCH FROM BUS 15 TO BUS 21 CKT 3"), "no such circuit"),
        ("a.con", block("OPNE BUS 3"), "not an action"),
        ("a.con", block("DISCONNECT BUS 3 4"), "not an action"),
        ("a.con", "CONTINGENCY A\nDISCONNECT BUS 3\n", "line 1: .* has no END"),
        ("a.con", "CONTINGENCY A\n" + block("DISCONNECT BUS 3"), "line 1: .* has no END"),
        ("a.con", "DISCONNECT BUS 3\nEND", "outside a contingency"),
        ("a.con", "SINGLE UNIT IN SUBSYSTEM X\nEND", "no contingency .*SINGLE UNIT"),
        ("a.con", "", "no contingency"),
        ("a.csv", "bus,probability\n3,7", "not a probability"),
        ("a.csv", "bus,probabilty\n3,0.5", "Did you mean 'probability'"),
        ("a.csv", "name,bus,probability\na,3,0.5\na,4,0.2", "another probability"),
        ("a.csv", "name,bus\na,3\n,4", "Name every row"),
        ("a.csv", "bus,unit\n23,2", "whether the bus itself is lost"),
        ("a.csv", "from,to\n15,21", "2 fit this name"),
        ("a.csv", "from,to\n15,", "needs both"),
        ("a.csv", "branch,from,to\n2,1,2", "does not join"),
        ("a.csv", "name,branch\na,", "names no branch"),
        ("a.csv", "type,bus\nplant,3", "has no plant"),
    ],
)
def test_faults_name_the_place(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


def test_a_table_unites_the_rows_of_a_name(read, rts):
    attacks, notes = read(
        "Contingency;Probability;Type;Branch;From bus;To bus;Ckt;Bus;Unit ID;Units\n"
        "tower;0,25;;19, 23;;;;;;\n"
        "unit;5%;;;;;;1;2;\n"
        "tower;;line;;21;15;2;;;\n"
        "plant;;generator;;;;;7;;\n"
        "rest;0;;15-21 ckt 1;;;;;;3, 4\n"
        "rest;0;;;;;;3 | 4;;\n",
        "list.csv",
    )
    assert {a.name(rts): (a.contingency, a.probability) for a in attacks} == {
        "tower": (Contingency.of(rts, [19, 23, 26]), 0.25),
        "unit": (Contingency.of(rts, units=[2]), 0.05),
        "plant": (Contingency.of(rts, units=[9, 10, 11]), 1),
        "rest": (Contingency.of(rts, [25], [3, 4], [3, 4]), 0),
    }
    assert not notes


@pytest.mark.parametrize("case", ["rts", "psse"])
def test_what_is_written_reads_back(read, request, case):
    grid, random = request.getfixturevalue(case), np.random.default_rng(1)
    sizes = len(grid.branches), len(grid.generators), len(grid.position_of)
    name = 'Süd\'s "x"\nEND / ' + "long" * 10
    lost = [
        Contingency(*(random.integers(size, size=random.integers(1, 5)) for size in sizes), name)
        for _ in range(30)
    ]
    text, notes = con_text(grid, [Attack("listed", one, 0.5) for one in lost])
    attacks, _ = read(text, grid=grid)
    assert [attack.contingency for attack in attacks] == lost
    labels = {attack.name(grid) for attack in attacks}
    assert len(labels) == 30 and max(map(len, labels)) <= 32 and text.isascii() and not notes


def test_a_dc_terminal_is_written_as_its_line(read):
    kinds = [UnitKind.GENERATOR, UnitKind.DC_TERMINAL, UnitKind.DC_TERMINAL]
    units = {"bus": [0, 0, 1], "kind": kinds, "p_min_mw": [0, -50, 0], "p_max_mw": [99, 0, 50]}
    grid = small([0, 10], [(0, 1)], units, dc_lines=DcLines([1], [2], [1]))
    text, _ = con_text(grid, [Attack("plant", plants_of(grid)[1], 1.0)])
    assert read(text, grid=grid)[0][0].contingency.units == (1, 2)


def test_an_attack_that_has_no_name_in_the_format_is_reported(psse):
    grid = psse.with_generators(label=["Ü1"])
    text, notes = con_text(grid, [Attack("plant", Contingency(units=(0,)), 1.0)])
    assert "CONTINGENCY" not in text and "plant 1" in notes[0]


def test_a_list_follows_a_grid_that_is_changed_in_python(tmp_path):
    path = tmp_path / "list.csv"
    path.write_text("name,branch,probability\ngone,1,1\nbus 14,19; 23,0.5\n")
    grid = gridward.load("rts24", contingencies=path).without(branches=[1])
    result = gridward.risk(grid)
    (row,) = [row for row in result.document["attacks"] if row["kind"] == "listed"]
    assert (row["name"], row["branches"], row["risk_mw"]) == ("bus 14", [19, 23], approx(97))
    assert any("already out of service: gone" in note for note in result.warnings)
    assert "contingencies" in {record["role"] for record in result.document["provenance"]["inputs"]}
