"""The `page` fixture also fails a test on any console error, dialog or outside request."""

import json
from pathlib import Path

import pytest
from builders import pglib_case

import gridward
from gridward.formats.writers.output import write_atomically

expect = pytest.importorskip("playwright.sync_api").expect

SCRIPT, IMAGE = "<script>alert(1)</script>", "<img src=x onerror=alert(1)>"
# The middle of the patch of colour that only flagged buses have.
FLAGGED_SPOT = """canvas => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  let [count, x, y] = [0, 0, 0];
  for (let at = 0; at < data.length / 4; at++) {
    if (data[4 * at] === 0xf2 && data[4 * at + 1] === 0xa9 && data[4 * at + 2] === 0x3b) {
      [count, x, y] = [count + 1, x + (at % canvas.width), y + Math.floor(at / canvas.width)];
    }
  }
  return count ? { x: x / count, y: y / count } : null;
}"""


def open_report(page, result, folder):
    (path,) = (path for path in result.write(folder) if path.suffix == ".html")
    page.goto(path.as_uri())
    page.wait_for_selector("#diagram[data-drawn]")


def find(page, text):
    page.get_by_label("Find a bus or device").fill(text)
    page.keyboard.press("Enter")


def column(table, number):
    return table.locator(f"tbody td:nth-child({number})")


def after_drawing(page, action):
    before = page.get_attribute("#diagram", "data-drawn")
    action()
    expect(page.locator("#diagram")).not_to_have_attribute("data-drawn", before)


def test_the_report_sorts_finds_and_keeps_names_as_text(page, study, tmp_path):
    result = gridward.run(study, rho=0.155)
    open_report(page, result, tmp_path / "report")
    expect(page.locator("h1")).to_have_text("Cap generation at bus 16")
    expect(page.locator("#bus")).to_contain_text(SCRIPT)
    table, scores = page.locator("#bus-table"), result.traditional.scores
    expect(column(table, 2)).to_have_text([f"{cq:.3f}" for cq in sorted(scores["cq"])[::-1]])
    table.get_by_role("button", name="SVSI").click()
    expect(column(table, 1).first).to_have_text(str(scores["parts.svsi"].idxmax()))
    table.get_by_label("Filter the buses").fill("flagged")
    expect(column(table, 1)).to_have_count(len(result.traditional.flagged))
    find(page, "=1+1")
    expect(page.locator("#bus h3")).to_contain_text("Bus 23")
    expect(page.locator("#bus ol .name")).to_have_text([IMAGE, "=1+1"])
    find(page, "99")
    expect(page.locator("#diagram")).to_contain_text("Nothing of that name or number.")
    assert page.locator("img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 1366
    assert page.pdf().startswith(b"%PDF")


def test_the_diagram_pans_and_zooms_and_a_click_picks_the_bus_under_it(page, study, tmp_path):
    open_report(page, gridward.run(study, rho=0.4), tmp_path / "report")
    canvas = page.locator(".panes canvas").first
    canvas.scroll_into_view_if_needed()
    after_drawing(page, lambda: find(page, "7"))
    spot, box = canvas.evaluate(FLAGGED_SPOT), canvas.bounding_box()

    def drag():
        page.mouse.move(box["x"] + 100, box["y"] + 100)
        page.mouse.down()
        page.mouse.move(box["x"] + 140, box["y"] + 70)
        page.mouse.up()

    after_drawing(page, drag)
    moved = {"x": spot["x"] + 40, "y": spot["y"] - 30}
    assert canvas.evaluate(FLAGGED_SPOT) == pytest.approx(moved, abs=1.5)
    canvas.hover(position=moved)
    after_drawing(page, lambda: page.mouse.wheel(0, -300))
    assert canvas.evaluate(FLAGGED_SPOT) == pytest.approx(moved, abs=3)
    expect(page.locator("#bus h3")).to_contain_text("Bus 7")
    canvas.click(position=moved)
    expect(page.locator("#bus h3")).to_contain_text("Bus 3")


@pytest.mark.parametrize("verb", ["score", "pf", "opf"])
def test_pages_of_one_dispatch(page, tmp_path, verb):
    open_report(page, getattr(gridward, verb)(pglib_case("118_ieee")), tmp_path)
    expect(page.locator(".panes canvas")).to_have_count(1)
    page.get_by_role("button", name="Next").click()
    expect(page.locator("#bus-table")).to_contain_text("26–50 of 118 buses")
    find(page, "bus 69")
    expect(page.locator("#bus")).to_contain_text("Generator 30")


def test_the_console_from_a_weight_to_the_saved_study(page, client, study):
    page.goto(client.console.url)
    expect(page.locator("#decision")).to_contain_text("Cap generation at bus 16")
    panel = page.locator("#bus")
    expect(panel).to_contain_text(SCRIPT)

    expect(page.locator("#weight-qcr-slider")).to_be_hidden()
    page.click("#score-settings summary")
    expect(page.locator("#weights")).to_contain_text("Nearness to voltage collapse")
    page.locator("#weight-qcr-slider").fill("0.9")
    page.locator("#rho-value").fill("0.25")
    page.keyboard.press("Enter")
    expected = gridward.score(study, rho=0.25, settings={"score.weights.qcr": 0.9})
    wanted = [f"{cq:.3f}" for cq in sorted(expected.scores["cq"])[::-1]]
    expect(column(page.locator("#buses-tab"), 2)).to_have_text(wanted)
    expect(page.locator("figcaption").first).to_contain_text(f"{len(expected.flagged)} flagged")
    expect(page.locator("#accept")).to_be_disabled()

    panel.get_by_label(f"Mark {SCRIPT}").select_option("patched")
    expect(panel).to_contain_text("Probability of a takeover 0.041")
    page.click("#tab-devices")
    page.locator("#devices-tab").get_by_label(f"Mark {IMAGE}").select_option("compromised")
    expect(page.locator("#marks")).to_contain_text(f"{IMAGE}: compromised")
    page.locator("#marks").get_by_label(f"Undo: {IMAGE}").click()
    find(page, "7")
    panel.get_by_label("Generator 3", exact=True).select_option("cap")
    panel.get_by_label("Cap of generator 3").fill("100")
    page.click("#dispatch")
    expect(page.locator("#decision")).to_contain_text("Cap generation at bus 7")
    page.click("#tab-dispatch")
    expect(page.locator("#dispatch-tab table").first.locator("tbody tr")).to_have_count(2)

    page.fill("#note", SCRIPT)
    page.get_by_role("button", name="Accept dispatch 2").click()
    page.click("#tab-log")
    expect(page.locator("#log-tab")).to_contain_text(SCRIPT)
    with page.expect_download() as download:
        page.click("#download-report")
    assert "Cap generation at bus 7" in Path(download.value.path()).read_text(encoding="utf-8")
    page.click("#save-study")
    expect(page.locator("#notice")).to_contain_text("console-study.toml")

    again = gridward.run(client.console.folder / "console-study.toml")
    entry = json.loads((client.console.folder / "decisions.jsonl").read_text())
    assert again.document["provenance"]["settings"]["attacker"]["patched"] == [SCRIPT]
    assert again.actions[["bus", "limit_mw"]].values.tolist() == [[7, 100]]
    assert again.constrained.cost == pytest.approx(entry["constrained"]["cost"], rel=1e-9)
    assert page.locator("img").count() == 0
    page.goto("about:blank")


def test_the_console_fits_weights_follows_files_and_shows_a_refusal(page, client, study):
    page.goto(client.console.url)
    expect(page.locator("#accept")).to_be_enabled()
    page.fill("#example", "0.45")
    page.click("#tab-weights")
    page.click("#weigh")
    expect(page.locator("#weights-result")).to_contain_text("flags survive a 20% change")
    page.click("#use-fit")
    expect(page.locator("#bus table").first.locator("td").last).to_have_text("0.450")
    page.click("#score-settings summary")
    page.select_option("#add-factor", "bc")
    expect(page.locator("#buses-tab")).to_contain_text("BC")
    page.click("#reset")
    expect(page.locator("#weight-bc-slider")).to_have_count(0)

    page.fill("#rho-value", "7")
    page.keyboard.press("Enter")
    expect(page.locator("#notice")).to_contain_text("a number from 0 to 1")
    expect(page.locator("#rho-value")).to_have_value("0.2")
    weight = page.input_value("#weight-qcr-value")
    page.fill("#weight-qcr-value", "1")
    page.keyboard.press("Enter")
    expect(page.locator("#notice")).to_contain_text("qcr")
    expect(page.locator("#weight-qcr-value")).to_have_value(weight)
    assert "400" in page.troubles.pop()

    inventory = study.with_name("inventory.csv")
    good = inventory.read_text()
    write_atomically(inventory, good + "99,<b>lost</b>,9.8\n")
    expect(page.locator("#alerts")).to_contain_text("no bus 99")
    write_atomically(inventory, good.replace("AV:N/AC:L", "AV:P/AC:H"))
    expect(page.locator("#decision")).to_contain_text("No generator is restricted")
    expect(page.locator("#alerts")).to_be_empty()
    page.goto("about:blank")


def test_the_console_simulates_an_attack(page, serving, study):
    pytest.importorskip("andes")
    brief = {"dynamics": {"start_s": 0.5, "duration_s": 2, "follow_s": 1}}
    with serving(study, settings=brief) as client:
        page.goto(client.console.url)
        page.click("#tab-attack")
        page.click("#simulate")
        page.wait_for_selector("#attack-result .chart")
        attack = client.get("/api/attack").json()
        for side in ("traditional", "constrained"):
            expect(page.locator("#attack-result")).to_contain_text(
                f"{attack[side]['f_min_hz']:.3f}"
            )
        assert attack["traditional"]["f_min_hz"] < attack["constrained"]["f_min_hz"] < 60
        page.click("#dispatch")
        expect(page.locator("#attack-outdated")).to_be_visible()
        page.goto("about:blank")


def test_from_a_compromise_to_an_accepted_dispatch_and_a_restart(page, serving, study):
    def logged():
        return client.get("/api/decisions").json()["decisions"]

    with serving(study) as client:
        page.goto(client.console.url)
        expect(page.locator("#accept")).to_be_enabled()
        for key in ("Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        expect(page.locator("#note")).to_be_focused()

        sent = []
        page.on("request", lambda one: one.method == "PATCH" and sent.append(one.post_data_json))
        find(page, "=1+1")
        page.locator("#bus").get_by_label("Mark =1+1").focus()
        for key in ("ArrowDown", "ArrowDown", "Tab"):
            page.keyboard.press(key)
        expect(page.locator("#marks")).to_contain_text("=1+1: compromised")
        assert [body["devices"] for body in sent] == [{"=1+1": "compromised"}]

        expect(page.locator("#compromised")).to_have_text("Compromised: =1+1.")
        page.click("#dispatch")
        expect(page.locator("#decision")).to_contain_text("=1+1 is compromised")
        page.fill("#note", "seen")
        page.get_by_role("button", name="Accept dispatch 2").dblclick()
        expect(page.get_by_role("button", name="Dispatch 2 accepted")).to_be_disabled()
        assert [entry["note"] for entry in logged()] == ["seen"]
        page.click("#save-study")
        expect(page.locator("#notice")).to_contain_text("Saved")

        page.click("#dispatch")
        study.with_name("inventory.csv").rename(study.with_name("away.csv"))
        expect(page.locator("#alerts")).to_contain_text("Stale")
        for answer in ("Cancel", "Accept all the same"):
            page.get_by_role("button", name="Accept dispatch 3").click()
            expect(page.get_by_role("dialog")).to_contain_text("cannot be used")
            assert len(logged()) == 1
            page.get_by_role("button", name=answer).click()
        expect(page.locator("#accept")).to_have_text("Dispatch 3 accepted")
        assert [entry["inputs_changed"] for entry in logged()] == [False, True]
        page.goto("about:blank")

    study.with_name("away.csv").rename(study.with_name("inventory.csv"))
    with serving(study, port=client.base_url.port) as client:
        page.goto(client.console.url)
        expect(page.locator("#saved")).to_contain_text("=1+1: compromised")
        page.click("#restore")
        expect(page.locator("#compromised")).to_have_text("Compromised: =1+1.")
        expect(page.locator("#saved")).to_be_hidden()
        page.goto("about:blank")


def test_the_operator_sees_three_dispatches_and_sets_a_budget_and_n1(page, serving):
    def added(result):
        return f"{result.added_cost:+,.2f}"

    with serving("rts24") as client:
        page.goto(client.console.url)
        table, free = page.locator("#comparison"), gridward.secure("rts24")
        expect(table.locator("th")).to_have_text(["", "Traditional", "Capped", "Secure"])
        expect(table).to_contain_text(added(free))
        lost = free.document["capped"]["attacks"]
        cause = page.locator("#decision").inner_text()
        assert any(f"{row['load_lost_mw']:.1f} MW under the capped one" in cause for row in lost)

        page.select_option("#method", "secure")
        page.fill("#budget", "1")
        page.check("#n1")
        page.click("#dispatch")
        expect(page.locator("#decision")).to_contain_text("Only partly secured within the budget")
        expect(table).to_contain_text(added(gridward.secure("rts24", n1=True, budget_percent=1)))
        expect(table).to_contain_text("Outages that fail")
        page.click("#accept")
        expect(page.get_by_role("dialog")).to_contain_text("does not secure")
        page.keyboard.press("Escape")

        page.fill("#budget", "")
        page.uncheck("#n1")
        page.click("#dispatch")
        expect(page.locator("#decision")).to_contain_text("leaves no avoidable loss")
        assert client.get("/api/decisions").json()["decisions"] == []
        page.goto("about:blank")


def test_news_does_not_wipe_a_budget_that_is_being_typed(page, serving, study):
    with serving(study, method="secure") as client:
        page.goto(client.console.url)
        page.click("#budget")
        page.keyboard.type("1")
        client.patch("/api/settings", json={"n1": True})
        expect(page.locator("#n1")).to_be_checked()
        page.keyboard.type("2\n")
        status = client.status_when(lambda now: now["settings"]["secure"]["budget_percent"])
        assert status["settings"]["secure"]["budget_percent"] == 12
        page.goto("about:blank")


@pytest.mark.parametrize(("state", "unit"), [("opf", "the cost"), ("pf", "the load moved")])
def test_the_budget_has_the_unit_of_the_objective(page, serving, state, unit):
    with serving("rts24", state=state, method="secure") as client:
        page.goto(client.console.url)
        expect(page.locator("#accept")).to_be_enabled()
        expect(page.locator("#budget-label")).to_have_text(f"Budget, % of {unit}")
        page.goto("about:blank")
