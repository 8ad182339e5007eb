"""Uses the status page in headless Chromium, against the real bridge and simulator.

Usage: browse.py BINARY one METER_NAME
       browse.py BINARY many MQTT_SECTION
"""

import csv
import io
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import openpyxl
from playwright.sync_api import Page, Request, expect, sync_playwright

HEAD = """
[http]
listen = "127.0.0.1:0"
"""
METER = """
[[bus.meter]]
name = {name}
model = {model}
address = {address}
mappings = ["default", "{mapping}"]
"""
MAPPINGS = {
    "quick.toml": """
[[poll]]
every = '500ms'
points = ['*_l?', 'angle_*', 'active_power', 'magnetic_field']
""",
    "details.toml": """
[[poll]]
every = '10m'
points = ['features', 'interface', 'phase_summation', 'meter_constant', 'manufacture_date',
    'pulse_output', 'display_active', 'limiters_on_excess', 'profile_period']
""",
}
# The first four are on one bus, and the others on another.
FLATS = [1, 2, 3, 4, 9, 10, 11, 20]

# Names that Russian texts also write in Latin letters, the page's own name, and the other language.
NAMES = {"Modbus", "MQTT", "UTC", "CSV", "Excel", "RS", "PLC", "UART", "ADS", "mercury-bridge", "EN"}
# All that the page shows or offers as a tooltip, but for code: settings, types, bytes, log entries.
PROSE = """() => {
    const page = document.body.cloneNode(true);
    for (const element of page.querySelectorAll("code, noscript")) element.remove();
    const texts = [];
    const walker = document.createTreeWalker(page, NodeFilter.SHOW_TEXT);
    while (walker.nextNode()) texts.push(walker.currentNode.data);
    for (const element of page.querySelectorAll("[placeholder], .stale, #theme, td[title]")) {
        texts.push(element.placeholder ?? element.title);
    }
    return texts.join(" ");
}"""


@dataclass
class Site:
    page: Page
    bridge: subprocess.Popen[str]
    # For each bus, what gives its simulator a line.
    controls: list[Callable[[str], None]]


@contextmanager
def running(*command: str | Path) -> Iterator[subprocess.Popen[str]]:
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def assert_fits_a_phone(page: Page) -> None:
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "wider than a phone"


def assert_no_english(page: Page) -> None:
    expect(page.locator(".progress")).to_have_count(0)
    prose = re.sub(r"tcp://\S+", "", page.evaluate(PROSE))
    words = set(re.findall(r"[A-Za-z]{2,}(?:-[a-z]+)?", prose))
    assert words <= NAMES, f"English on the Russian page: {words - NAMES}"


def download(page: Page, label: str) -> tuple[str, bytes]:
    with page.expect_download(timeout=60_000) as started:
        page.get_by_role("button", name=label).click()
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


def use_the_report_of_readings(page: Page, name: str) -> None:
    """The table and both files are of the month that is picked, and have the same consumption."""
    page.get_by_role("link", name="Reports").click()
    expect(page.locator("tr.group")).to_contain_text(name)
    [month] = page.get_by_label("Month").select_option(index=2)
    expect(page.locator("h3")).to_contain_text(f"01/{month[5:]}/{month[:4]} –")
    shown = page.locator("tr", has_text="Total").locator("td").last.inner_text()
    consumption = float(shown.replace(",", ""))
    assert consumption > 0
    assert_fits_a_phone(page)

    file_name, contents = download(page, "Download CSV")
    assert file_name == f"readings-{month}.csv"
    total = next(csv.DictReader(io.StringIO(contents.decode("utf-8-sig"))))
    assert (total["meter"], float(total["consumption"])) == (name, consumption)

    file_name, contents = download(page, "Download Excel")
    assert file_name == f"readings-{month}.xlsx"
    sheet = openpyxl.load_workbook(io.BytesIO(contents)).active
    assert any(name in row and consumption in row for row in sheet.values)
    page.get_by_role("link", name="Meters").click()


def use_one_meter(site: Site, name: str) -> None:
    page = site.page
    [control] = site.controls
    card = page.locator("a.card")
    main = page.locator("main")
    expect(card.locator("h3")).to_have_text(name)
    expect(card).to_contain_text("4.50 kW")
    control("47 load=900")
    expect(card).to_contain_text("900.00 W")
    control("47 load=2000 magnetic_field=yes")
    expect(page.locator("li.event").first).to_contain_text("Magnetic field: set")
    expect(page.locator("li.event").first).to_contain_text(name)
    expect(page.locator(".trouble")).to_contain_text(f"Alarm: {name} (Magnetic field)")

    use_the_report_of_readings(page, name)

    card.click()
    expect(page.locator("h1")).to_have_text(name)
    for text in ["230.12", "8,214.560 kWh", "No sign of a wiring fault", "Peak 3.10 kW"]:
        expect(main).to_contain_text(text)
    this_month = page.locator("section", has_text="This month")
    expect(this_month.locator("tbody td:first-child")).to_have_text(["Total", "Tariff 1", "Tariff 2"])
    expect(this_month).to_contain_text("4,131.11")
    expect(page.get_by_role("img", name="Recent power").locator(".curve")).to_have_count(1)
    expect(page.get_by_role("img", name="Recent voltage").locator(".curve")).to_have_count(3)
    page.get_by_role("button", name="Month", exact=True).click()
    expect(page.locator(".progress").first).to_contain_text(re.compile(r"\d+%"))
    page.get_by_role("button", name="Day").click()
    control("47 event=cover")
    expect(page.locator(".progress")).to_have_count(0)
    page.get_by_role("button", name="Covers").click()
    expect(page.locator("ul.long")).to_contain_text(re.compile("[Cc]over opened"))
    page.get_by_text("Modbus registers").click()
    expect(page.locator("tr", has_text="4366 1EB8")).to_contain_text("230.12 V")
    assert_fits_a_phone(page)
    control("47 swapped=yes reversed=2")
    expect(main).to_contain_text("two phases are swapped")
    expect(main).to_contain_text("L2: power flows backwards")
    assert page.locator("main img").count() == 0

    control("47 online=no")
    expect(page.locator(".badge.bad")).to_have_text("offline")
    expect(page.locator(".stale", has_text="230.12").first).to_have_css("font-style", "italic")
    expect(main).to_contain_text("Went offline")
    expect(main).to_contain_text("No reply at address 47: this line has worked")
    page.get_by_role("button", name="Русский").click()
    expect(main).to_contain_text("Нет ответа по адресу 47: линия работала")
    expect(main).to_contain_text("Активная мощность")
    page.locator("#theme").click()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")

    expect(page.locator("#lost")).to_be_hidden()
    site.bridge.terminate()
    expect(page.locator("#lost")).to_be_visible()


def use_the_table(page: Page) -> None:
    names = page.locator("a.name")
    flats = [f"Кв. {number}" for number in FLATS]
    expect(page.locator("tr.group")).to_have_count(2)
    expect(names).to_have_text(flats)
    page.get_by_role("button", name="По линиям").click()
    expect(page.locator("tr.group")).to_have_count(0)
    expect(page.locator("a.name.good")).to_have_count(len(FLATS) - 2)
    page.get_by_role("button", name="Мощность").click()
    expect(names.first).to_have_text("Кв. 20")
    page.get_by_role("button", name="Неполадки: 2").click()
    expect(names).to_have_text(["Кв. 2", "Кв. 3"])
    page.get_by_role("button", name="Неполадки: 2").click()
    page.get_by_role("searchbox").fill("0010")
    expect(names).to_have_text(["Кв. 10"])
    page.get_by_role("searchbox").fill("")


def use_many_meters_in_russian(site: Site) -> None:
    page = site.page
    main = page.locator("main")
    trouble = page.locator(".trouble")
    expect(trouble).to_contain_text("Брокер не принял имя пользователя или пароль")
    expect(trouble).to_contain_text("Нет связи: Кв. 3")
    expect(trouble).to_contain_text("Кв. 2 (обратный ток L2)")
    expect(trouble).to_contain_text("Кв. 2 (часы спешат на 10")
    use_the_table(page)
    assert_no_english(page)
    assert_fits_a_phone(page)

    for name in ["Кв. 3", "Кв. 2", "Кв. 20"]:
        page.locator("a.name").get_by_text(name, exact=True).click()
        page.get_by_text("Все значения").click()
        page.get_by_text("Регистры Modbus").click()
        expect(main).to_contain_text("Потребление, тариф 1")
        expect(main).to_contain_text("Флаги событий")
        for journals in ["Скачки", "Вскрытия", "Прочее"]:
            assert_no_english(page)
            page.get_by_role("button", name=journals).click()
        assert_no_english(page)
        assert_fits_a_phone(page)
        page.get_by_role("link", name="Счётчики").click()

    page.get_by_role("link", name="Отчёты").click()
    page.get_by_role("button", name="Показать отдачу").click()
    expect(page.locator("tr.group", has_text="Кв. 3")).to_contain_text("Счётчик не отвечает")
    assert_no_english(page)
    page.get_by_label("Счётчик", exact=True).select_option("Кв. 2")
    page.get_by_role("button", name="По часам").click()
    expect(page.locator("table.hours tbody tr").first.locator("td")).to_have_count(1 + 24)
    assert_no_english(page)
    assert_fits_a_phone(page)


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
        if not request.url.removeprefix("blob:").startswith(origin):
            note(request)

    page.on("dialog", note)
    page.on("pageerror", note)
    page.on("request", check)
    return faults


@dataclass
class Meter:
    name: str
    # As `simulate --meter` takes it.
    description: str
    mapping: str


def start_bus(stack: ExitStack, binary: str, meters: list[Meter]) -> tuple[str, Callable]:
    """Its section of the settings, and what gives its simulator a line."""
    options = [f"--meter={meter.description},steady=yes" for meter in meters]
    # A line of many meters is fast, or their journals would take minutes.
    baud = 9600 if len(meters) == 1 else 115200
    options += [f"--baud={baud}", "turnaround=2ms"]
    simulator = stack.enter_context(running(binary, "simulate", "--listen=127.0.0.1:0", *options))
    section = f"[[bus]]\nport = '{simulator.stdout.readline().strip()}'\nbaud = {baud}\n"
    for meter in meters:
        model, address = meter.description.split(",")[0].split(":")
        name = json.dumps(meter.name)
        section += METER.format(name=name, model=model, address=address, mapping=meter.mapping)
    return section, lambda line: print(line, file=simulator.stdin, flush=True)


@contextmanager
def site_of(binary: str, buses: list[list[Meter]], locale: str, more: str = "") -> Iterator[Site]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        for name, text in MAPPINGS.items():
            (folder / name).write_text(text)
        started = [start_bus(stack, binary, meters) for meters in buses]
        settings = folder / "bridge.toml"
        settings.write_text(HEAD + more + "".join(section for section, _ in started))
        bridge = stack.enter_context(running(binary, "run", settings))
        origin = page_origin(bridge)
        playwright = stack.enter_context(sync_playwright())
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 360, "height": 740}, locale=locale)
        faults = watch_for_faults(page, origin)
        page.goto(origin)
        yield Site(page, bridge, [control for _, control in started])
        assert not faults, faults


def flat(number: int) -> Meter:
    model = 206 if number == 20 else 236
    options = {
        2: ",reversed=2,drift=630,event=power,event=cover,event=magnet,magnetic_field=no",
        3: ",online=no",
        20: ",event=power,event=cover",
    }
    serial = "" if model == 206 else f",serial={38390000 + number}"
    description = f"{model}:{number},load={300 * number}{serial}{options.get(number, '')}"
    return Meter(f"Кв. {number}", description, "details.toml")


def one(binary: str, name: str) -> None:
    with site_of(binary, [[Meter(name, "236:47", "quick.toml")]], "en-GB") as site:
        use_one_meter(site, name)


def many(binary: str, broker: str) -> None:
    meters = [flat(number) for number in FLATS]
    with site_of(binary, [meters[:4], meters[4:]], "ru-RU", broker) as site:
        use_many_meters_in_russian(site)


if __name__ == "__main__":
    expect.set_options(timeout=60_000)
    binary, scenario, argument = sys.argv[1:]
    {"one": one, "many": many}[scenario](binary, argument)
