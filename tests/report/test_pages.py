import csv
import json
import re
from html.parser import HTMLParser

import pytest
from builders import RTS24

import gridward
from gridward.cli.views.watch import show_update
from gridward.report.assets import script
from gridward.report.charts import Series, line_chart
from gridward.report.pages import page
from gridward.report.words import PLAIN_NAMES

SCRIPT = "<script>alert(1)</script>"


class Page(HTMLParser):
    def __init__(self, document):
        super().__init__()
        self.tags, self.links, self.words, self.data, self._inside = [], [], [], None, None
        self.feed(page(document))
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]
        self._inside = (tag, dict(attributes).get("id"))

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, text):
        if self._inside == ("script", "data"):
            self.data = json.loads(text)
        elif not self._inside or self._inside[0] not in ("script", "style"):
            self.words.append(text)


@pytest.fixture
def hostile(tmp_path):
    path = tmp_path / "inventory.csv"
    door = "AV:N/AC:L/PR:N/UI:N"
    path.write_text(f"bus,device,cvss\n16,{SCRIPT},{door}\n15,=1+1,{door}\n")
    return path


def test_the_report_leads_with_the_papers_decision():
    found = Page(gridward.run("rts24").document)
    opening = found.text.partition("Network")[0]
    for words in (
        "Cap generation at bus 16",
        "7 of 24 buses flagged",
        "Cap bus 16 at 54.3 MW (traditional: 155.0 MW)",
        "+3,718 $/h (+7.4%)",
        "falls from 184.7 to 140.9 MW",
    ):
        assert words in opening
    assert "155.0 54.3 −100.7" in found.text
    assert all(link.startswith(("#", "data:")) for link in found.links)
    assert [side["restricted"] for side in found.data["sides"]] == [{}, {"16": "cap 54.3 MW"}]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rho": 0.9}, "No generator is restricted"),
        ({"action": "disconnect"}, "Disconnect 1 generator at bus 16"),
        ({"rho": 0, "select": "all"}, "No dispatch was found that keeps every cap"),
        (
            {"settings": {"attacker.blind_buses": [1], "policy.hold_at": "traditional"}},
            "Hold bus 1",
        ),
        ({"settings": {"outages.confirm": 0}}, "No outage was confirmed"),
        ({"settings": {"attacker.compromised": ["plant-16-rtu"]}}, "compromised device controls"),
    ],
)
def test_each_outcome_is_put_into_words(options, words):
    assert words in Page(gridward.run("rts24", **options).document).text


def test_every_warning_is_in_the_report():
    result = gridward.run(RTS24, weights={"vdi": 0.5})
    assert len(result.warnings) >= 3
    assert all(warning in Page(result.document).text for warning in result.warnings)


@pytest.mark.parametrize("verb", ["run", "score", "patches"])
def test_names_stay_text_in_the_page_the_tables_and_the_terminal(verb, hostile, cli, tmp_path):
    status, output, _ = cli(verb, RTS24, "--cyber", hostile, "--out", tmp_path / "out")
    found = Page(json.loads((tmp_path / "out" / f"{verb}.json").read_text()))
    assert status == 0 and SCRIPT in found.text and "=1+1" in found.text
    assert found.tags.count("script") == (0 if verb == "patches" else 2)
    assert SCRIPT not in (tmp_path / "out" / f"{verb}.html").read_text(encoding="utf-8")
    tables = [path.read_text(encoding="utf-8-sig") for path in (tmp_path / "out").glob("*.csv")]
    cells = {cell for text in tables for row in csv.reader(text.splitlines()) for cell in row}
    assert "'=1+1" in cells and "=1+1" not in cells
    assert verb != "patches" or (SCRIPT in output and "=1+1" in output)


def test_the_other_studies_have_their_figures_on_their_pages():
    frontier = gridward.frontier("rts24", budget_percent=2).document
    assert f"{frontier['for_budget']['exposed_mw']:,.1f} MW exposed" in Page(frontier).text
    outages = gridward.n1("rts24").document
    assert f"{outages['confirmed'][0]['pi']:.3f}" in Page(outages).text
    weights = gridward.weights("rts24", examples={16: 0.4})
    assert f"{weights.fitted_weights['qcr']:.3f}" in Page(weights.document).text
    assert page(gridward.check("rts24").document) is None


def positions(document):
    network = Page(document).data["network"]
    return dict(zip(network["bus"], zip(network["x"], network["y"], strict=True), strict=True))


def test_the_layout_does_not_depend_on_the_order_of_the_file():
    document = gridward.pf("rts24").document
    turned = document | {key: document[key][::-1] for key in ("buses", "branches")}
    assert positions(turned) == positions(document)


def test_coordinates_are_used_with_north_up_and_shared_ones_fanned_out(tmp_path):
    rows = [f"{bus},{10 + bus % 5},{60 + bus // 5}" for bus in range(1, 23)] + ["23,11,60"]
    (table := tmp_path / "places.csv").write_text("\n".join(["bus,lon,lat", *rows]))
    document = gridward.pf("rts24", coordinates=table).document
    at = positions(document)
    east, north = at[8][0] - at[7][0], at[7][1] - at[12][1]
    assert east / north == pytest.approx(0.47, abs=0.02)  # the cosine of 62°
    assert len(set(at.values())) == 24
    assert "1 bus" in Page(document).data["network"]["placement"]


def test_a_chart_puts_values_on_its_axes_and_leaves_gaps():
    chart = line_chart("y", "x", [Series("", [0, 1, 2, 3, 4], [59.5, 60, None, 60.1, 59.9])])
    (line,) = chart.lines
    assert re.findall("[ML]", line.path) == list("MLML")
    ticks = {text: pixel for pixel, text in chart.y.labels}
    assert [y for _, y in line.dots] == [ticks[text] for text in ("59.5", "60.0", "60.1", "59.9")]


@pytest.mark.parametrize("values", [[None, None], [0, 0], [5e4, 5e4 + 1e-9], [-1e-7, 3e9]])
def test_a_chart_of_flat_or_missing_values_has_distinct_ticks(values):
    labels = [text for _, text in line_chart("y", "x", [Series("", [1, 1], values)]).y.labels]
    assert 2 <= len(set(labels)) == len(labels) <= 10


def test_doubts_about_the_measurements_stand_at_the_top():
    document = gridward.run("rts24", measurements=RTS24.parent / "measurements.csv").document
    assert "Bad measurements at bus 16" in Page(document).text.partition("Network")[0]
    document["estimation"]["reliable"] = False
    assert "Do not rely on these figures" in Page(document).text.partition("Network")[0]


def test_the_frontiers_headline_counts_exposure_and_cost_from_one_dispatch():
    settings = {"policy": {"overrides": [{"bus": 16, "action": "cap", "cap_mw": 100}]}}
    document = gridward.frontier("rts24", points=2, settings=settings).document
    assert document["points"][0]["exposed_mw"] < 170
    assert "Exposure can fall from 184.7 to" in Page(document).text


def test_a_disconnection_that_is_impossible_is_called_so():
    settings = {"policy": {"overrides": [{"bus": 23, "action": "disconnect"}]}}
    text = Page(gridward.run("rts24", settings=settings).document).text
    assert "Generator 11 at bus 23: it cannot be disconnected" in text


def opening_of(result):
    return Page(result.document).text.partition("Network")[0]


def test_a_capped_dispatch_leads_with_its_cause_and_the_whole_instruction(tmp_path):
    inventory = tmp_path / "inventory.csv"
    inventory.write_text("bus,device,cve,cvss\n16,rtu,CVE-2099-0001,AV:N/AC:L/PR:N/UI:N\n")
    result = gridward.run("rts24", cyber=inventory)
    opening = opening_of(result)
    assert "reach 155.0 MW at bus 16, most likely by taking rtu through CVE-2099-0001" in opening
    assert "patch CVE-2099-0001 on rtu" in opening
    before, after = result.traditional.generators, result.constrained.generators
    riser = (after["p_mw"] - before["p_mw"]).idxmax()
    unit, bus, mw = (after[key][riser] for key in ("generator", "bus", "p_mw"))
    assert f"Raise unit {unit} (bus {bus}) to {mw:.1f} MW" in opening
    units = result.document["n1"]["constrained"]["unit_outages"]
    worst = max(units, key=lambda outage: outage["shortfall_mw"])
    remains = opening.partition("Worst that remains: ")[2]
    assert remains.startswith(f"the outage of bus {worst['bus']} generator {worst['generator']}")
    assert f"lacks {worst['unbalanced_mw']:.1f} MW" in remains


@pytest.mark.parametrize("verb", ["run", "secure"])
def test_a_compromised_device_comes_first(tmp_path, verb):
    inventory = tmp_path / "inventory.csv"
    inventory.write_text(f"bus,device,cvss,compromised\n23,far,9.8,\n16,{SCRIPT},,yes\n")
    result = getattr(gridward, verb)("rts24", cyber=inventory)
    opening = opening_of(result)
    assert opening.index(f"Compromised: {SCRIPT}.") < opening.index("Why.")
    assert f"Why. {SCRIPT} is compromised, and can" in opening
    assert f"restore {SCRIPT}" in opening


SCADA_TAKEN = ("rts24-scada", "--set", 'attacker.compromised=["scada"]')
BRIEFLY = ("--start", "0.1", "--duration", "0.1", "--set", "dynamics.follow_s=1")


@pytest.mark.parametrize("verb", ["score", "run", "risk", "secure"])
def test_the_terminal_names_a_compromise_first_and_still_fits(cli, verb):
    output = cli(verb, *SCADA_TAKEN)[1]
    assert output.startswith("Compromised: scada.\n")
    assert len(output.splitlines()) <= 24


@pytest.mark.parametrize(
    "command",
    [["check"], ["patches"], ["frontier"], ["weights"], ["attack", "--bus", "16", *BRIEFLY]],
    ids=lambda command: command[0],
)
def test_a_result_that_lists_no_devices_names_a_compromise_first_too(cli, tmp_path, command):
    verb = command[0]
    if verb == "attack":
        pytest.importorskip("andes")
    out = () if verb == "check" else ("--out", str(tmp_path))
    output = cli(*command, *SCADA_TAKEN, *out)[1]
    assert output.startswith("Compromised: scada.\n")
    assert "Devices: 15 affected, 1 possibly affected, 4 clear, 7 unknown." in output
    if out:
        page = (tmp_path / f"{verb}.html").read_text("utf-8")
        assert page.index("Compromised: scada.") < page.index("<h1>") < page.index("7 unknown.")
        assert ("<h1>Restore scada first, then patch " in page) == (verb == "patches")


def test_watch_names_a_compromise_first(capsys):
    show_update(
        next(gridward.watch("rts24-scada", settings={"attacker.compromised": ["vpn"]})).document
    )
    assert capsys.readouterr().out.startswith("Compromised: vpn.\n")


def test_a_batch_says_in_which_scenarios_a_device_is_compromised(cli, tmp_path):
    pytest.importorskip("distributed")
    (profile := tmp_path / "profile.csv").write_text("step,load_factor\n1,0.8\n2,1.5\n")
    (scenarios := tmp_path / "scenarios.csv").write_text("scenario,compromised\nquiet,\nbad,vpn\n")
    files = ("--profile", profile, "--scenarios", scenarios, "--out", tmp_path / "out")
    output = cli("batch", *SCADA_TAKEN, *map(str, files))[1]
    assert output.startswith("Compromised: scada, vpn (in bad).\n")
    bad = json.loads((tmp_path / "out" / "batch.json").read_text())["scenarios"][1]
    opening = (tmp_path / "out" / "batch.html").read_text("utf-8").partition("</header>")[0]
    assert f"+{bad['cost_of_security']:,.0f} $ for security" in opening
    assert "These figures leave out 1 of 2 h, which have no solution." in opening


def test_a_factor_has_one_plain_name_in_the_text_and_the_script():
    code = script("report/static/factors.js")
    assert all(f'{name}: "{plain}",' in code for name, plain in PLAIN_NAMES.items())
    assert "is outage severity (CRPI)." in opening_of(gridward.score("rts24"))


def test_the_instruction_has_every_unit_that_moves():
    document = gridward.secure("rts24-scada").document
    moves = [document["moves"][0] | {"label": f"G{number}."} for number in range(45)]
    text = page(document | {"moves": moves})
    assert all(f"<small>{move['label']}</small>" in text for move in moves)
    assert "The table of generators that move has them all." in text


def test_a_secure_dispatch_leads_with_the_attack_that_costs_most():
    result = gridward.secure("rts24-scada")
    dearest, opening = result.document["costs"][0], opening_of(result)
    before, after = (
        next(row for row in result.document[side]["attacks"] if row["name"] == dearest["name"])
        for side in ("traditional", "constrained")
    )
    way = f"by taking {before['device']} through {before['cve']}."
    assert f"open {before['name']}, most likely {way}" in opening
    assert f"{before['load_lost_mw']:.1f} MW under the traditional dispatch" in opening
    assert f"{after['load_lost_mw']:.1f} MW under the secure one" in opening
    assert f"This attack accounts for {dearest['added_cost']:,.0f} $/h" in opening
    assert before["patch"] in opening and before["cve"] in before["patch"]
