"""The grid that a Python user holds."""

import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from builders import RTS24

import gridward
from gridward import InputError, NoSolutionError

EXAMPLE = RTS24.parent
PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text("utf-8")
BLOCKS = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", PAGE, re.DOTALL)
FACT = re.compile(r"[a-z][a-z0-9_.]+ .*[^:]")


def lines_of(text):
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.fixture(scope="module")
def rts():
    return gridward.load("rts24")


def test_the_page_prints_what_it_shows(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(BLOCKS[0][0].splitlines()) < 20
    names = {}
    for code, shown in BLOCKS:
        exec(code, names)
        printed, expected = lines_of(capsys.readouterr().out), lines_of(shown)
        if "Also:" in shown:  # a result's summary, which may gain facts that the page leaves out
            printed = [line for line in printed if line in expected or not FACT.fullmatch(line)]
        pattern = re.escape("\n".join(expected)).replace("…", ".*")
        assert re.fullmatch(pattern, "\n".join(printed)), (printed, expected)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning", "ignore::DeprecationWarning")
def test_the_first_example_agrees_with_pypower():
    from pypower.api import ppoption
    from pypower.ext2int import ext2int
    from pypower.opf_execute import opf_execute
    from pypower.opf_setup import opf_setup
    from scipy.sparse import csr_matrix

    names = {}
    exec(BLOCKS[0][0], names)
    case = {"baseMVA": 100.0, "version": "2"}
    for table, text in re.findall(
        r"mpc\.(\w+) = \[\n(.*?)\];", RTS24.read_text("utf-8"), re.DOTALL
    ):
        case[table] = np.loadtxt(text.replace(";", "").splitlines(), comments="%")
    for table, width in (("bus", 17), ("gen", 25), ("branch", 21)):
        case[table] = np.pad(case[table], ((0, 0), (0, width - case[table].shape[1])))
    case["bus"][:, 2:4] *= 1.05
    case["branch"][24, 10] = 0
    options = ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_COMPTOL=1e-9)
    inner = ext2int(case)
    model = opf_setup(inner, options)
    north = csr_matrix(np.isin(inner["gen"][:, 0] + 1, [18, 21, 22])[None].astype(float))
    model.add_constraints("north", north, np.array([-np.inf]), np.array([10.0]), ["Pg"])
    peer, solved, _ = opf_execute(model, options)

    result = names["result"]
    assert solved
    assert result.cost == pytest.approx(peer["f"], rel=1e-6)
    assert result.buses.price_per_mwh.to_numpy() == pytest.approx(peer["bus"][:, 13], abs=0.01)
    price = peer["lin"]["mu"]["u"]["north"][0] / 100
    assert price > 1
    assert result.constraints.price_per_mwh["north"] == pytest.approx(price, abs=0.01)


def test_a_flow_limit_holds_and_its_price_is_the_slope_of_the_cost(rts):
    def solved(least_mw):
        return gridward.opf(rts.with_constraint("c", branches=[(14, 16)], lower_mw=least_mw))

    tight, loose = solved(-250), solved(-250.1)
    flow = tight.branches.set_index("branch").p_from_mw[23]
    assert flow == pytest.approx(-250, abs=1e-3) == tight.constraints.value_mw["c"]
    slope = (loose.cost - tight.cost) / 0.1
    assert tight.constraints.price_per_mwh["c"] == pytest.approx(slope, rel=0.01)


def test_an_unchanged_grid_gives_its_sources_result_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLE.parent)
    grid = pickle.loads(pickle.dumps(gridward.load("rts24-scada/study.toml")))
    monkeypatch.chdir(tmp_path)
    held, direct = (gridward.score(source).document for source in (grid, "rts24-scada"))
    for document in (held, direct):
        del document["timings"]
        document["provenance"]["inputs"].sort(key=str)
    assert held == direct


def test_changes_are_those_of_an_edited_file(rts, tmp_path):
    text = RTS24.read_text("utf-8")
    line = re.search(r"^\s*3\s+24\s.*$", text, re.MULTILINE)[0]
    cells = line.split()
    cells[10] = "0"
    (tmp_path / "edited.m").write_text(text.replace(line, " ".join(cells)), "utf-8")
    changed = gridward.opf(rts.without(branches=[(24, 3)]))
    assert changed.cost == pytest.approx(gridward.opf(tmp_path / "edited.m").cost, rel=1e-9)
    assert changed.document["case"] == "rts24.m (changed in Python)"
    provenance = changed.document["provenance"]
    assert provenance["changes_in_python"] == ["out of service: branch 7 (3–24)"]
    assert len(rts.branches) == 38


def test_tables_are_copies_and_their_columns_go_back_in(rts):
    buses = rts.buses
    buses["load_mw"] *= 2
    assert rts.buses.load_mw.sum() == 2850
    assert rts.with_buses(load_mw=buses.load_mw).buses.equals(buses)
    assert rts.scale_load(0, buses=[1, 2]).buses.load_mw.sum() == 2850 - 108 - 97
    assert rts.with_branches(rating_mva=math.inf).branches.rating_mva.eq(math.inf).all()
    doubled = rts.with_costs(**{name: rts.costs[name] * 2 for name in ("c0", "c1", "c2")})
    assert gridward.opf(doubled).cost == pytest.approx(2 * gridward.opf(rts).cost)


def test_a_curve_replaces_a_cost_and_takes_no_coefficient(rts):
    curved = rts.with_costs(points={1: [(0, 0), (200, 1000)]})
    linear = curved.with_costs(points={1: None}, c1={1: 5})
    assert gridward.opf(curved).cost == pytest.approx(gridward.opf(linear).cost)
    assert curved.with_costs(c1=curved.costs.c1).costs.equals(curved.costs)
    with pytest.raises(InputError, match="its cost is a curve"):
        curved.with_costs(c1=5)


def test_load_that_is_cut_off_does_not_lower_the_cost_unnoticed(rts):
    cut = rts.without(branches=[(2, 4), (4, 9)])
    assert "bus 4, with 74 MW" in cut.warnings[-1]
    with pytest.raises(NoSolutionError, match="74 MW"):
        gridward.opf(cut)
    assert gridward.opf(cut.without(buses=[4])).document["load_mw"] == 2850 - 74


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda g: g.scale_load(-1), "from 0 up"),
        (lambda g: g.scale_load(2, buses=[99]), "no such bus"),
        (lambda g: g.with_buses(load_mw={1: math.nan}), "load_mw is nan"),
        (lambda g: g.with_buses(load_mw=[1, 2]), "a list will not do"),
        (lambda g: g.with_buses(load_mw={1: "5"}), "Give one number"),
        (lambda g: g.with_generators(p_max_mw={1: 1}), "Pmin .* is above Pmax"),
        (lambda g: g.with_generators(p_max_mw={1: 99, (1, 1): 98}), "given twice"),
        (lambda g: g.with_branches(rating_b_mva={1: 0}), "math.inf for none"),
        (lambda g: g.with_costs(points={1: [(5, 1), (4, 2)]}), "do not rise"),
        (lambda g: g.without(branches=(15, 21)), r"branches=\[\(15, 21\)\]"),
        (lambda g: g.without(buses=g.buses.load_mw > 300), "two ways"),
        (lambda g: g.without(generators=g.generators.index), "no bus has a source"),
        (lambda g: g.with_constraint("c", plants=[3], upper_mw=1), "no plant"),
        (lambda g: g.with_constraint("c", plants=[1]), "is not a limit"),
        (lambda g: g.with_constraint("c", plants=[1], generators=[1], upper_mw=1), "twice"),
        (lambda g: g.with_constraint("c", branches=[(2, 1)], upper_mw=1), "the other way"),
        (lambda g: g.with_constraint("c", upper_mw=1), "no terms"),
        (lambda g: g.without_constraint("c"), "there is none"),
        (gridward.init, "in memory"),
    ],
)
def test_what_is_wrong_is_named(rts, change, words):
    with pytest.raises(InputError, match=words):
        change(rts)


def test_measurements_do_not_overrule_a_change_of_load():
    grid = gridward.load("rts24", measurements=EXAMPLE / "measurements.csv")
    assert gridward.score(grid.with_costs(c0=0)).document["state"] == "estimate"
    result = gridward.score(grid.scale_load(0.9))
    assert result.document["load_mw"] == pytest.approx(0.9 * 2850)
    assert any("measurements are not used" in warning for warning in result.warnings)


def test_watch_follows_an_inventory_that_names_what_is_out(tmp_path):
    inventory = tmp_path / "inventory.csv"
    inventory.write_text("bus,device,cvss,operates\n15,relay,,15-21 ckt 1\n4,rtu,,\n")
    grid = gridward.load("rts24", cyber=inventory, factors={"crpi": {3: 1.0}})
    updates = gridward.watch(grid.without(branches=[25], buses=[4]), interval_s=0.01)
    first = next(updates).scores
    assert 4 not in first.index
    with inventory.open("a") as file:
        file.write("16,plant,AV:N/AC:L/PR:N/UI:N,\n")
    assert next(updates).scores.cq[16] > first.cq[16]


def test_a_batch_holds_the_changes_and_does_not_resume_without_them(rts, tmp_path):
    (tmp_path / "day.csv").write_text(
        "time,load_factor\n2026-01-01 00:00,1\n2026-01-01 01:00,0.9\n"
    )
    options = {"profile": tmp_path / "day.csv", "out": tmp_path / "out", "workers": 1}
    grid = rts.with_constraint("north", plants=[18, 21], upper_mw=700)
    rows = gridward.batch(grid, **options).rows
    assert rows.traditional_cost.max() == pytest.approx(gridward.opf(grid).cost)
    with pytest.raises(InputError, match="inputs have since changed"):
        gridward.batch(rts, **options)


def test_a_name_stays_text_in_a_notebook(rts):
    grid = rts.with_constraint("<b>", plants=[1], upper_mw=100)
    assert "&lt;b&gt;" in grid._repr_html_()
    assert "<b>" not in grid._repr_html_()
