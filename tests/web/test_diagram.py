"""The attacks on the diagram, its labels, and the pages on a phone and on paper."""

import copy
import json
from itertools import combinations

import pytest
from builders import pglib_case

import gridward
from gridward.report.pages import page as page_of

expect = pytest.importorskip("playwright.sync_api").expect

DARK, PARTLY_DARK, TRIPPED, OPENED = "#1c2733", "#9aa5b1", "#6b3fa0", "#b3261e"
# Notes what is painted on each canvas since it was last sized, whatever the code meant to paint.
RECORDER = """
const context = CanvasRenderingContext2D.prototype;
window.painted = new Map();
const spy = (name, note) => {
  const real = context[name];
  context[name] = function (...given) {
    if (name === "scale") painted.set(this, { boxes: [], texts: [], lines: [], path: [] });
    note(painted.get(this) ?? { boxes: [], texts: [], lines: [], path: [] }, this, ...given);
    return real.apply(this, given);
  };
};
spy("scale", () => {});
spy("beginPath", (seen) => Object.assign(seen, { path: [], shape: null }));
spy("lineTo", (seen, _, x, y) => seen.path.push([x, y]));
spy("arc", (seen, _, x, y, r) => (seen.shape = [x - r, y - r, x + r, y + r]));
spy("rect", (seen, _, x, y, w, h) => (seen.shape = [x, y, x + w, y + h]));
spy("fill", (seen, on) => seen.shape && seen.boxes.push({ box: seen.shape, fill: on.fillStyle }));
spy("fillRect", (seen, _, x, y, w, h) => seen.boxes.push({ box: [x, y, x + w, y + h] }));
spy("stroke", (seen, on) => seen.lines.push(...seen.path.map(() => on.strokeStyle)));
spy("fillText", (seen, on, text, x, y) => {
  const size = on.measureText(text);
  const box = [
    x - size.actualBoundingBoxLeft, y - size.actualBoundingBoxAscent,
    x + size.actualBoundingBoxRight, y + size.actualBoundingBoxDescent,
  ];
  seen.texts.push({ text: `${text}`, box, inside: on.textAlign === "center" });
});
"""
LAYERS = """async () => {
  for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
  const layers = [...painted].filter(([on]) => on.canvas.width > 100);
  return JSON.stringify(layers.map(([, seen]) => seen));
}"""


@pytest.fixture(scope="module")
def risk():
    return gridward.risk("rts24-scada").document


@pytest.fixture(scope="module")
def secure():
    return gridward.secure("rts24-scada").document


@pytest.fixture
def show(page, tmp_path):
    page.add_init_script(RECORDER)

    def show(document):
        (path := tmp_path / "page.html").write_text(page_of(document), encoding="utf-8")
        page.goto(path.as_uri())

    return show


def panes(page):
    """What is painted for each dispatch: its lines' layer, and its buses'."""
    layers = json.loads(page.evaluate(LAYERS))
    return list(zip(layers[::2], layers[1::2], strict=True))


def meet(one, other):
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def buses_filled(layer, *fills):
    boxes = [bus["box"] for bus in layer["boxes"] if bus.get("fill") in fills]
    numbers = [text for text in layer["texts"] if text["inside"]]
    return {int(one["text"]) for one in numbers if any(meet(one["box"], box) for box in boxes)}


def assert_labels_are_clear(page):
    for _, layer in panes(page):
        labels = [text for text in layer["texts"] if not text["inside"]]
        assert labels
        assert not [pair for pair in combinations(labels, 2) if meet(*(p["box"] for p in pair))]
        assert not [one for one in labels for bus in layer["boxes"] if meet(one["box"], bus["box"])]


def attack_named(attacks, name):
    return next(row for row in attacks if row["name"] == name)


def opener(page, name):
    return page.get_by_role("button", name=name, exact=True).first


def test_an_attack_shows_what_opens_overloads_and_goes_dark_and_leads_back(page, show, risk):
    show(risk)
    row = attack_named(risk["attacks"], "substation 16")
    opener(page, "substation 16").press("Enter")
    expect(page.get_by_role("group", name="Attack: substation 16")).to_be_focused()
    expect(page.locator(".panes canvas")).to_be_in_viewport(ratio=0.9)
    ((lines, buses),) = panes(page)
    at_the_bus = [line for line in risk["branches"] if 16 in (line["from_bus"], line["to_bus"])]
    assert lines["lines"].count(OPENED) == len(at_the_bus)
    assert lines["lines"].count(TRIPPED) == len(row["cascade_trips"]) > 0
    assert buses_filled(buses, DARK, PARTLY_DARK) == {one["bus"] for one in row["dark_loads"]}
    assert 16 in buses_filled(buses, DARK)
    expect(page.locator(".legend")).to_contain_text("overloads and trips if nobody acts")
    page.keyboard.press("Escape")
    expect(opener(page, "substation 16")).to_be_focused()
    expect(page.locator(".legend")).to_contain_text("Line loading")
    ((lines, buses),) = panes(page)
    assert TRIPPED not in lines["lines"]
    assert not buses_filled(buses, DARK, PARTLY_DARK)


def test_the_diagram_shows_where_a_cascade_loses_its_load(page, show, risk):
    show(risk)
    row = attack_named(risk["attacks"], "substation 16")
    parts = {one["bus"]: one["part"] for one in row["cascade_loads"]}
    loads = [bus["bus"] for bus in risk["buses"] if bus["load_mw"]]
    parts = {bus: parts.get(bus, row["cascade_part"]) for bus in loads}
    opener(page, "substation 16").click()
    page.get_by_label("Load lost").select_option("cascade")
    expect(page.locator("figcaption")).to_contain_text(
        f"{row['cascade_mw']:,.1f} MW lost if nobody"
    )
    ((_, buses),) = panes(page)
    assert buses_filled(buses, DARK) == {bus for bus in loads if parts[bus] == 1}
    assert buses_filled(buses, PARTLY_DARK) == {bus for bus in loads if 0 < parts[bus] < 1} != set()
    expect(page.locator(".story")).to_contain_text("may be far too high")
    opener(page, "plant 23").click()
    expect(page.locator(".story")).to_contain_text("Doing nothing is not safer")
    assert_labels_are_clear(page)


def test_the_page_opens_on_the_bus_that_its_cause_speaks_of(page, show):
    show(gridward.secure("rts24-scada", settings={"attacker.compromised": ["rtu-18"]}).document)
    expect(page.locator("#why")).to_contain_text("rtu-18 is compromised")
    expect(page.locator("#bus h3")).to_contain_text("Bus 18")


def test_a_failed_or_estimated_attack_is_not_shown_as_harmless(page, show, risk):
    risk = copy.deepcopy(risk)
    bare = {"dark_loads": [], "causes": [], "cascade_trips": [], "cascade_mw": None}
    attack_named(risk["attacks"], "plant 23").update(bare, basis="screen")
    attack_named(risk["attacks"], "substation 16").update(bare, failed=True, load_lost_mw=None)
    show(risk)
    for name, words in (("plant 23", "only a linear estimate"), ("substation 16", "solve failed")):
        opener(page, name).click()
        expect(page.locator(".story")).to_contain_text(words)
        expect(page.locator(".legend")).to_contain_text("not known to lose load")


def test_each_dispatch_shows_its_own_loss(page, show, secure):
    show(secure)
    opener(page, "plant 23").click()
    sides = [secure[key]["attacks"] for key in ("traditional", "capped", "constrained")]
    dark = [{one["bus"] for one in attack_named(rows, "plant 23")["dark_loads"]} for rows in sides]
    assert dark[0] != dark[2]
    for (_, buses), wanted in zip(panes(page), dark, strict=True):
        filled = [bus for bus in buses["boxes"] if bus.get("fill") in (DARK, PARTLY_DARK)]
        assert len(filled) == len(wanted)
    page.get_by_role("button", name="Back to the list").click()
    expect(opener(page, "plant 23")).to_be_in_viewport()


def test_the_console_shows_an_attack_and_fits_a_phone_and_paper(page, serving):
    with serving("rts24-scada", method="secure") as client:
        page.goto(client.console.url)
        page.get_by_role("tab", name="Dispatch").click()
        opener(page, "plant 23").click()
        before, after = page.locator(".story").all()
        expect(before).to_contain_text("load is lost at buses")
        expect(after).to_contain_text("If the operator acts well")
        assert before.inner_text() != after.inner_text()
        assert_fits(page)
        page.goto("about:blank")


def test_the_console_shows_the_attacks_on_a_capped_dispatch_too(page, serving):
    with serving("rts24-scada") as client:
        page.goto(client.console.url)
        opener(page, "Show this attack").click()
        expect(page.locator("figcaption span")).to_contain_text(["453.4 MW lost", "204.1 MW lost"])
        page.get_by_role("tab", name="Dispatch").click()
        opener(page, "plant 18").click()
        expect(page.locator("figcaption span")).to_contain_text(["192.7 MW lost", "216.4 MW lost"])
        page.set_viewport_size({"width": 420, "height": 800})
        page.get_by_role("tab", name="Devices").click()
        mark = page.locator("#devices-tab").get_by_label("Mark vpn").bounding_box()
        assert mark["x"] + mark["width"] <= 420
        page.goto("about:blank")


@pytest.mark.parametrize("width", [420, 1366])
def test_labels_cover_neither_buses_nor_each_other(page, show, secure, width):
    page.set_viewport_size({"width": width, "height": 768})
    show(secure)
    assert_labels_are_clear(page)
    opener(page, "substation 23").click()
    assert_labels_are_clear(page)


def test_labels_find_room_in_a_crowded_grid(page, show):
    show(gridward.score(pglib_case("118_ieee"), rho=0.1).document)
    assert_labels_are_clear(page)
    page.set_viewport_size({"width": 420, "height": 768})
    assert_labels_are_clear(page)


def assert_fits(page):
    """A phone may scroll a table sideways, but not the page. Paper can scroll nothing."""
    for media, width in (("screen", 420), ("print", 688)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width, page.title()
    hides = "all => all.filter(one => one.scrollWidth > one.clientWidth + 1).length"
    assert page.locator(".scrolls, main").evaluate_all(hides) == 0
    page.emulate_media(media="screen")


def test_the_pages_fit_a_phone_and_paper(page, show, risk, secure):
    others = (gridward.run, gridward.opf, gridward.n1, gridward.weights)
    for document in (risk, secure, *(study("rts24").document for study in others)):
        show(document)
        assert_fits(page)
