"""News reaches the console's page between two of the operator's keys, and changes no entry."""

import pytest

expect = pytest.importorskip("playwright.sync_api").expect

OTHER = "<img src=x onerror=alert(1)>"


@pytest.fixture
def sent(page, client):
    """The choices that the page sends. It shows bus 23, with device =1+1 and generator 11."""
    bodies = []
    page.on("request", lambda one: one.method == "PATCH" and bodies.append(one.post_data_json))
    page.goto(client.console.url)
    expect(page.locator("#comparison table").first).to_be_visible()
    page.get_by_label("Find a bus or device").fill("=1+1")
    page.keyboard.press("Enter")
    yield bodies
    page.goto("about:blank")


@pytest.fixture
def news(page, client):
    """Has another client change a mark, and waits until the page shows it."""
    marks = ["patched", "compromised"]

    def arrive():
        marks.reverse()
        client.patch("/api/settings", json={"devices": {OTHER: marks[0]}}).raise_for_status()
        expect(page.locator("#marks")).to_contain_text(f"{OTHER}: {marks[0]}")

    return arrive


@pytest.fixture
def slow_hand(page, sent):
    """However slow the machine, no press is so long that the page takes it for a drag."""
    page.evaluate("""() => {
        const wait = setTimeout;
        window.setTimeout = (then, ms) => wait(then, ms > 1000 ? 1e8 : ms);
    }""")


def hold_a_poll(page):
    """The page's next request for news. It makes no other until this one goes on."""
    held = []
    page.route("**/view?*", lambda route: held.append(route), times=1)
    while not held:
        page.wait_for_timeout(20)
    return held[0]


@pytest.mark.parametrize("host", ["#bus", "#devices-tab"])
def test_the_arrow_keys_reach_compromised_and_send_nothing_else(page, sent, news, host):
    page.click("#tab-devices")
    own, other = (page.locator(host).get_by_label(f"Mark {name}") for name in ("=1+1", OTHER))
    own.focus()
    news()
    expect(other).to_have_value("compromised")
    expect(own).to_be_focused()
    page.keyboard.press("ArrowDown")
    news()
    expect(own).to_have_value("patched")
    expect(page.locator("#entry-hint")).to_contain_text("Newer figures here wait")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#marks")).to_contain_text("=1+1: compromised")
    assert [body["devices"] for body in sent] == [{"=1+1": "compromised"}]
    expect(page.locator(host).locator(".name:text-is('=1+1') + .tag")).to_have_text("compromised")
    expect(page.locator("#entry-hint")).to_be_hidden()


def test_a_choice_that_is_given_up_lets_the_news_in(page, sent, news):
    own, other = (page.locator("#bus").get_by_label(f"Mark {name}") for name in ("=1+1", OTHER))
    own.focus()
    page.keyboard.press("ArrowDown")
    news()
    page.keyboard.press("Escape")
    expect(other).to_have_value("compromised")
    expect(own).to_have_value("unmarked")

    own.click()
    news()
    assert own.evaluate("list => list.matches(':open')")
    page.keyboard.press("Escape")
    expect(other).to_have_value("patched")
    assert sent == []


@pytest.mark.parametrize(
    ("keys", "marks"),
    [
        ("click ArrowDown Escape Tab", []),
        ("Space End Escape Tab", []),
        ("ArrowDown click Escape Tab", []),
        ("ArrowDown Space Escape Tab", []),
        ("click ArrowDown ArrowDown Enter", ["compromised"]),
        ("ArrowDown click ArrowDown Enter", ["compromised"]),
        ("ArrowDown Space Enter", ["patched"]),
    ],
)
def test_an_open_list_sends_a_pick_and_nothing_at_escape(page, sent, keys, marks):
    own = page.locator("#bus").get_by_label("Mark =1+1")
    own.focus()
    for key in keys.split():
        own.click() if key == "click" else page.keyboard.press(key)
    expect(page.locator("#entry-hint")).to_be_hidden()
    page.select_option("#select", "all")
    expect(page.locator("#decision")).to_contain_class("outdated")
    assert [body["devices"]["=1+1"] for body in sent if body["devices"]] == marks
    expect(own).to_have_value(marks[0] if marks else "unmarked")


@pytest.mark.parametrize("width", [420, 1000, 1366])
def test_the_hint_is_in_view_and_off_its_control(page, sent, width):
    page.set_viewport_size({"width": width, "height": 600})
    field, hint = page.locator("#example"), page.locator("#entry-hint")
    field.fill("0.4")
    for edge in ("end", "start"):
        field.evaluate("(field, block) => field.scrollIntoView({ block })", edge)
        page.evaluate("new Promise(requestAnimationFrame)")
        expect(hint).to_be_in_viewport(ratio=1)
        own, its = field.bounding_box(), hint.bounding_box()
        gap = max(own["y"] - its["y"] - its["height"], its["y"] - own["y"] - own["height"])
        assert 0 < gap < 20
    field.fill("0,4")
    field.press("Enter")
    expect(page.locator("#notice p")).to_be_in_viewport()


def test_a_cap_is_sent_as_it_was_typed(page, sent, news):
    expect(page.get_by_label("Cap of generator 11")).to_be_hidden()
    page.locator("#bus").get_by_label("Generator 11", exact=True).press("c")
    page.keyboard.press("Tab")
    expect(page.locator("#marks")).to_contain_text("Generator 11: cap")
    page.keyboard.type("300.")
    news()
    page.keyboard.type("5\n")
    expect(page.locator("#marks")).to_contain_text("Generator 11: cap at 300.5 MW")

    for key in ("Shift+Tab", "Tab"):
        page.keyboard.press(key)
    news()
    page.keyboard.type("400\n")
    expect(page.locator("#marks")).to_contain_text("Generator 11: cap at 400.0 MW")

    for key in ("Home", "ArrowRight"):
        page.keyboard.press(key)
    news()
    page.keyboard.press("Backspace")
    page.keyboard.type("5\n")
    expect(page.locator("#marks")).to_contain_text("Generator 11: cap at 500.0 MW")
    news()
    page.keyboard.press("Delete")
    page.keyboard.type("2\n")
    expect(page.locator("#marks")).to_contain_text("Generator 11: cap at 520.0 MW")
    assert [body["generators"]["11"]["cap_mw"] for body in sent] == [None, 300.5, 400, 500, 520]


def test_a_cap_that_is_no_number_is_refused_aloud(page, client, sent, news):
    client.patch("/api/settings", json={"generators": {"11": {"action": "cap", "cap_mw": 300}}})
    cap = page.get_by_label("Cap of generator 11")
    for text in ("300e", "30,5", "1e999", "-1", "0x10"):
        expect(cap).to_have_value("300")
        cap.select_text()
        page.keyboard.type(text)
        expect(page.locator("#entry-hint")).to_contain_text("Type a number of 0 or more")
        page.keyboard.press("Enter")
        expect(page.locator("#notice")).to_contain_text(f"“{text}” was not taken")
    assert sent == []


def test_a_refused_figure_stops_the_click_on_accept(page, client, sent, slow_hand):
    page.fill("#example", "0,5")
    page.dblclick("#accept")
    expect(page.locator("#notice")).to_contain_text("“0,5” was not taken")
    page.click("#save-study")
    expect(page.locator("#notice")).to_contain_text("Saved.")
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert client.get("/api/decisions").json()["decisions"] == []


def test_a_success_does_not_hide_a_refusal(page, sent, slow_hand):
    page.click("#score-settings summary")
    page.fill("#weight-qcr-value", "1")
    page.click("#save-study", delay=300)
    expect(page.locator("#notice p")).to_contain_text(["qcr", "Saved."])
    assert "400" in page.troubles.pop()


def test_printing_confirms_no_mark(page, sent):
    page.click("#tab-devices")
    page.locator("#devices-tab").get_by_label("Mark =1+1").press("ArrowDown")
    page.pdf()
    expect(page.locator("#notice")).to_contain_text("Your entry was not taken")
    assert sent == []


def test_news_that_hides_a_field_confirms_no_figure(page, client, sent):
    client.patch("/api/settings", json={"method": "secure"}).raise_for_status()
    page.fill("#budget", "1")
    client.patch("/api/settings", json={"method": "caps"}).raise_for_status()
    expect(page.locator("#notice")).to_contain_text("Your entry was not taken")
    assert sent == []


def test_a_policy_is_not_changed_by_escape(page, sent):
    page.click("#action")
    for key in ("End", "Escape"):
        page.keyboard.press(key)
    expect(page.locator("#action")).to_have_value("minimum")
    for key in ("ArrowDown", "Tab"):
        page.keyboard.press(key)
    expect(page.locator("#alpha-slider")).to_be_focused()
    expect(page.locator("#decision")).to_contain_class("outdated")
    assert [body["action"] for body in sent] == ["fixed"]


def test_a_mark_stays_on_show_until_a_slow_server_has_it(page, client, sent):
    own = page.locator("#bus").get_by_label("Mark =1+1")
    poll, marks = hold_a_poll(page), []
    page.route("**/api/settings", lambda route: marks.append(route))
    client.patch("/api/settings", json={"rho": 0.31}).raise_for_status()
    client.status_when()
    own.press("End")
    page.focus("#note")
    poll.continue_()
    expect(page.locator("#decision")).to_contain_class("outdated")
    assert own.input_value() == "compromised"
    while not marks:
        page.wait_for_timeout(20)
    marks[0].continue_()
    expect(page.locator("#marks")).to_contain_text("=1+1: compromised")


def test_a_weight_follows_the_news_unless_it_is_being_typed(page, client, sent):
    def weigh(weight):
        weights = {"qcr": weight, "vdi": weight}
        client.patch("/api/settings", json={"weights": weights}).raise_for_status()
        expect(page.locator("#weight-vdi-value")).to_have_value(str(weight))

    weigh(0.41)
    page.click("#score-settings summary")
    own = page.locator("#weight-qcr-value")
    own.click()
    weigh(0.42)
    expect(own).to_have_value("0.42")
    page.keyboard.type("0.7")
    weigh(0.43)
    expect(own).to_have_value("0.7")
    page.keyboard.press("Escape")
    expect(own).to_have_value("0.43")
    assert sent == []


def test_news_between_press_and_release_loses_no_click(page, client, sent, slow_hand):
    link = page.locator("#buses-tab").get_by_role("button", name="16", exact=True)
    link.hover()
    poll = hold_a_poll(page)
    page.mouse.down()
    client.patch("/api/settings", json={"rho": 0.31}).raise_for_status()
    client.status_when()
    with page.expect_response("**/view?*"):
        poll.continue_()
    page.evaluate("new Promise((done) => setTimeout(done, 100))")
    page.mouse.up()
    expect(page.locator("#bus h3")).to_contain_text("Bus 16")
    expect(page.locator("#rho-value")).to_have_value("0.31")
    expect(link).to_be_focused()


def test_a_mark_that_is_refused_does_not_stay_on_show(page, sent):
    page.route("**/api/settings", lambda route: route.fulfill(status=400, json={"message": "No."}))
    own = page.locator("#bus").get_by_label("Mark =1+1")
    own.select_option("compromised")
    expect(page.locator("#notice")).to_contain_text("No.")
    expect(own).to_have_value("unmarked")
    assert "400" in page.troubles.pop()


def test_the_arrow_keys_add_only_the_factor_that_they_end_on(page, client, sent, news):
    before = set(client.status_when()["settings"]["score"]["weights"])
    page.click("#score-settings summary")
    factors = page.locator("#add-factor")
    second = factors.locator("option").nth(2).get_attribute("value")
    factors.focus()
    page.keyboard.press("ArrowDown")
    news()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator(f"#weight-{second}-slider")).to_be_visible()
    assert [set(body["weights"]) for body in sent] == [before | {second}]
    expect(factors).to_have_value("")
