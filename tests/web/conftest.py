import shutil
import time
from contextlib import contextmanager

import pytest
from builders import RTS24

import gridward

_QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
_INVENTORY = """bus,device,cvss
16,<script>alert(1)</script>,AV:N/AC:L/PR:N/UI:N
23,=1+1,AV:L/AC:H/PR:H/UI:R
,<img src=x onerror=alert(1)>,AV:N/AC:L/PR:N/UI:N
"""


@pytest.fixture
def study(tmp_path):
    """RTS-24 in files of the test's own, with devices whose names must stay text."""
    shutil.copy(RTS24, tmp_path)
    (tmp_path / "inventory.csv").write_text(_INVENTORY)
    (tmp_path / "links.csv").write_text("from,to\n<img src=x onerror=alert(1)>,=1+1\n")
    path = tmp_path / "study.toml"
    path.write_text('version = 1\ncase = "rts24.m"\ncyber = ["inventory.csv", "links.csv"]\n')
    return path


@pytest.fixture
def serving(tmp_path):
    """Serve a source on a free loopback port. Gives a client that holds the token."""
    httpx = pytest.importorskip("httpx")

    class Client(httpx.Client):
        def status_when(self, holds=lambda status: True):
            """The status, once the console rests and `holds` of it."""
            deadline = time.monotonic() + 300
            while (status := self.get("/api/status").json())["busy"] or not holds(status):
                assert time.monotonic() < deadline, status
                time.sleep(0.02)
            return status

    @contextmanager
    def serve(source, port=0, **options):
        with gridward.serve(source, port=port, out=tmp_path / "out", **options) as console:
            headers = {"Authorization": f"Bearer {console.token}"}
            address = console.url.partition("/?")[0]
            with Client(base_url=address, headers=headers, timeout=120, trust_env=False) as client:
                client.console = console
                client.status_when()
                yield client

    return serve


@pytest.fixture
def client(serving, study):
    with serving(study) as client:
        yield client


@pytest.fixture(scope="module")
def browser():
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (program := next(found, None)):
        pytest.skip("the browser tests need chromium on the PATH")
    api = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
    api.expect.set_options(timeout=30_000)
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """Fails the test on any console message, script error, dialog or request to another place."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.set_default_timeout(120_000)
    page.troubles, places = [], set()
    page.on("console", lambda message: page.troubles.append(message.text))
    page.on("pageerror", lambda error: page.troubles.append(error.stack))
    page.on("dialog", lambda dialog: (page.troubles.append("a dialog"), dialog.dismiss()))
    page.on("request", lambda request: places.add(_place_of(request.url)))
    yield page
    troubles = list(page.troubles)
    page.context.close()
    assert troubles == []
    assert len(places) == 1, places


def _place_of(url):
    """A file, or a server."""
    return url.partition("#")[0] if url.startswith("file:") else url.split("/")[2]
