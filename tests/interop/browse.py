"""Uses the status page in headless Chromium, against the real bridge and simulator.

Usage: browse.py BINARY METER_NAME
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Page, Request, expect, sync_playwright

SETTINGS = """
[http]
listen = "127.0.0.1:0"
[[bus]]
port = "{port}"
[[bus.meter]]
name = {name}
model = 236
address = 47
mappings = ["default", "quick.toml"]
"""
QUICK = "[[poll]]\nevery = '500ms'\npoints = ['*_l?', 'angle_*', 'active_power', 'magnetic_field']"


@contextmanager
def running(*command: str | Path) -> Iterator[subprocess.Popen[str]]:
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def use(page: Page, name: str, control: Callable[[str], None]) -> None:
    card = page.locator("a.card")
    main = page.locator("main")
    expect(card.locator("h3")).to_have_text(name)
    expect(card).to_contain_text("4,500.00 W")
    control("47 load=2000")
    expect(card).to_contain_text("2,000.00 W")
    control("47 magnetic_field=yes")
    expect(page.locator("li.event").first).to_contain_text("Magnetic field: set")
    expect(page.locator("li.event").first).to_contain_text(name)

    card.click()
    expect(page.locator("h1")).to_have_text(name)
    for text in ["230.12", "8,214.560 kWh", "No sign of a wiring fault", "Peak 3,100 W"]:
        expect(main).to_contain_text(text)
    expect(page.locator("path.curve")).to_have_count(1)
    page.get_by_text("Modbus registers").click()
    expect(main).to_contain_text("4366 1EB8")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "wider than a phone"
    control("47 swapped=yes reversed=2")
    expect(main).to_contain_text("two phases are swapped")
    expect(main).to_contain_text("L2: power flows backwards")
    assert page.locator("main img").count() == 0

    control("47 online=no")
    expect(page.locator(".badge.bad")).to_have_text("offline")
    expect(page.locator(".stale", has_text="230.12").first).to_have_css(
        "text-decoration-line", "line-through"
    )
    expect(main).to_contain_text("try swapping A and B")
    page.get_by_role("button", name="Русский").click()
    expect(main).to_contain_text("попробуйте поменять A и B")
    expect(main).to_contain_text("Активная мощность")
    page.locator("#theme").click()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def page_origin(bridge: subprocess.Popen[str]) -> str:
    for line in bridge.stderr:
        if found := re.search(r"status page listens on (\S+)", line):
            return f"http://{found[1]}/"
    raise AssertionError("the bridge ended before its page was served")


def watch_for_faults(page: Page, origin: str) -> list[object]:
    """A list that gains each dialog, script error and request to another host."""
    faults: list[object] = []

    def note(fault: object) -> None:
        faults.append(fault)

    def check(request: Request) -> None:
        if not request.url.startswith(origin):
            note(request)

    page.on("dialog", note)
    page.on("pageerror", note)
    page.on("request", check)
    return faults


def main(binary: str, name: str) -> None:
    expect.set_options(timeout=60_000)
    meter = "236:47,steady=yes"
    with (
        tempfile.TemporaryDirectory() as folder,
        running(binary, "simulate", "--listen", "127.0.0.1:0", "--meter", meter) as simulator,
    ):
        settings = Path(folder, "bridge.toml")
        port = simulator.stdout.readline().strip()
        settings.write_text(SETTINGS.format(port=port, name=json.dumps(name)))
        Path(folder, "quick.toml").write_text(QUICK)
        with running(binary, "run", settings) as bridge, sync_playwright() as playwright:
            origin = page_origin(bridge)
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 360, "height": 740}, locale="en-GB")
            faults = watch_for_faults(page, origin)
            page.goto(origin)
            use(page, name, lambda line: print(line, file=simulator.stdin, flush=True))
            expect(page.locator("#lost")).to_be_hidden()
            bridge.terminate()
            expect(page.locator("#lost")).to_be_visible()
            assert not faults, faults


if __name__ == "__main__":
    main(*sys.argv[1:])
