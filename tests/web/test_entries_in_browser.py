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
    expect(page.locator(host)).to_contain_class("waits")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#marks")).to_contain_text("=1+1: compromised")
    assert [body["devices"] for body in sent] == [{"=1+1": "compromised"}]
    expect(page.locator(host).locator(".name:text-is('=1+1') + .tag")).to_have_text("compromised")
    expect(page.locator(host)).not_to_contain_class("waits")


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


def test_a_cap_is_sent_as_it_was_typed(page, sent, news):
    page.locator("#bus").get_by_label("Generator 11", exact=True).select_option("cap")
    page.get_by_label("Cap of generator 11").click()
    page.keyboard.type("300.")
    news()
    page.keyboard.type("5\n")
    expect(page.locator("#marks")).to_contain_text("Generator 11: cap at 300.5 MW")

    for key in ("Shift+Tab", "Tab"):
        page.keyboard.press(key)
    news()
    page.keyboard.type("400\n")
    expect(page.locator("#marks")).to_contain_text("Generator 11: cap at 400.0 MW")
    assert [body["generators"]["11"]["cap_mw"] for body in sent] == [None, 300.5, 400]


def test_a_cap_that_is_no_number_is_not_sent_as_the_minimum(page, client, sent, news):
    client.patch("/api/settings", json={"generators": {"11": {"action": "cap", "cap_mw": 300}}})
    expect(page.get_by_label("Cap of generator 11")).to_have_value("300")
    page.get_by_label("Cap of generator 11").click()
    for key in ("End", "e", "Enter"):
        page.keyboard.press(key)
    news()
    expect(page.locator("#marks")).to_contain_text("Generator 11: cap at 300.0 MW")
    assert sent == []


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
