"""The report and the console at 9,241 buses, in headless Chromium."""

import json
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.harness import Report, measure, pglib_case
from gridward.formats.cases.read import read_case
from gridward.report.layout import lay_out

CASE = "9241_pegase"
_QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
# Seconds from moving a slider until the bus's panel has that weight and the diagram is redrawn.
_MOVE_A_WEIGHT = """async (weight) => {
  const frame = () => new Promise(requestAnimationFrame);
  const slider = document.getElementById("weight-qcr-slider");
  const start = performance.now();
  slider.value = weight;
  slider.dispatchEvent(new Event("input"));
  const shown = () => document.querySelector("#bus tbody td:nth-child(3)").textContent;
  while (+shown() !== weight) await frame();
  await frame();
  await frame();
  return (performance.now() - start) / 1000;
}"""
# Seconds between frames while the diagram is moved by its arrow keys.
_PAN = """async () => {
  const canvas = document.querySelector("#diagram .panes canvas");
  const gaps = [];
  for (let step = 0; step < 40; step++) {
    const start = performance.now();
    const key = step % 2 ? "ArrowLeft" : "ArrowRight";
    canvas.dispatchEvent(new KeyboardEvent("keydown", { key }));
    await new Promise(requestAnimationFrame);
    gaps.push((performance.now() - start) / 1000);
  }
  return gaps;
}"""


def run(report: Report) -> None:
    for name in (CASE, "30000_goc"):
        _layout(report, name)
    if not (chromium := shutil.which("chromium")):
        report.note("The pages were not measured: there is no chromium on the PATH.")
        return
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET.split())
        page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
        page.set_default_timeout(900_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message))
        with _serving(Path(folder)) as url:
            saved = _console(report, page, url, Path(folder))
            page.goto("about:blank")
        _report(report, page, saved)
        report.check("no error in either page", not errors)


def _layout(report: Report, name: str) -> None:
    grid = read_case(pglib_case(name))
    lines = grid.branches
    ours = measure(lambda: lay_out(len(grid.buses), lines.from_bus, lines.to_bus), repeats=2)
    report.time(f"layout of {name}", ours)


@contextmanager
def _serving(folder: Path) -> Iterator[str]:
    """With an invented device at every bus, and an open door at the five largest plants."""
    grid = read_case(pglib_case(CASE))
    largest = np.argsort(-grid.sum_by_bus(grid.generators.p_max_mw))[:5]
    rows = [
        f"{bus},rtu-{bus},{'AV:N/AC:L/PR:N/UI:N' if at in largest else 'AV:L/AC:H/PR:H/UI:R'}\n"
        for at, bus in enumerate(grid.buses.number)
    ]
    (inventory := folder / "inventory.csv").write_text("bus,device,cvss\n" + "".join(rows))
    options = ["--cyber", inventory, "--port", "0", "--out", folder]
    command = [sys.executable, "-m", "gridward", "serve", pglib_case(CASE), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield server.stdout.readline().decode().strip()
        finally:
            server.send_signal(signal.SIGTERM)


def _console(report: Report, page: Page, url: str, folder: Path) -> Path:
    page.goto(url)
    page.wait_for_selector("#decision h2")
    with page.expect_download() as download:
        page.click("#download-report")
    download.value.save_as(folder / "run.html")
    weights = [round(0.3 + 0.03 * step, 2) for step in range(15)]
    at_rest = [page.evaluate(_MOVE_A_WEIGHT, weight) for weight in weights]
    report.target("a change of weight shows, median", median(at_rest), " s", at_most=0.3)
    report.target("a change of weight shows, slowest", max(at_rest), " s")

    page.evaluate(_MOVE_A_WEIGHT, 0.55)
    page.click("#dispatch")
    solving, start = [], perf_counter()
    while "dispatch 2" not in page.inner_text("#accept") and not page.inner_text("#alerts"):
        solving.append(page.evaluate(_MOVE_A_WEIGHT, weights[len(solving) % len(weights)]))
        page.wait_for_timeout(300)
    report.note(
        f"{len(solving)} changes of weight during a solve of {perf_counter() - start:.0f} s"
    )
    report.target("during a solve, median", median(solving), " s")
    report.target("during a solve, slowest", max(solving), " s", at_most=2)
    return folder / "run.html"


def _report(report: Report, page: Page, path: Path) -> None:
    report.target("size of the report", path.stat().st_size / 1e6, " MB", at_most=15)
    start = perf_counter()
    page.goto(path.as_uri())
    page.wait_for_selector("#diagram[data-drawn]")
    page.get_by_label("Find a bus or device").fill("4000")
    page.keyboard.press("Enter")
    page.wait_for_selector("#bus h3:has-text('Bus 4000')")
    report.target("the report is open and has found a bus", perf_counter() - start, " s", at_most=5)
    page.get_by_role("button", name="Fit").click()
    page.wait_for_timeout(500)
    report.target("frames while panning", 1 / median(page.evaluate(_PAN)), " a second", at_least=25)
    buses = len(json.loads(page.text_content("#data"))["network"]["bus"])
    report.check("the report has every bus", buses == 9241)
