"""The page in Chromium, in a frame behind ingress."""

import csv
import io
import shutil
from http.client import HTTPConnection
from pathlib import Path

import openpyxl
from case import HOUSE, AppCase
from playwright.sync_api import FrameLocator, Page, expect, sync_playwright

NAME = 'Дом "1" & сад'
HOST = "homeassistant.test"
PATIENCE_MS = 60_000


def download(page: Page, frame: FrameLocator, label: str) -> tuple[str, bytes]:
    with page.expect_download(timeout=PATIENCE_MS) as started:
        frame.get_by_role("button", name=label).click()
    return started.value.suggested_filename, Path(started.value.path()).read_bytes()


class Ingress(AppCase):
    def setUp(self) -> None:
        super().setUp()
        self.machine.install_broker()
        app = self.machine.start_app(server=self.serve("236:47"), meters=[HOUSE | {"name": NAME}])
        self.machine.connect_ingress(app)

    def test_no_other_address_gets_an_answer(self) -> None:
        self.assertEqual(self.machine.api("status")["meters"], 1)
        direct = HTTPConnection("127.0.0.1", self.machine.supervisor.ingress_port)
        self.addCleanup(direct.close)
        with self.assertRaises(ConnectionError):
            direct.request("GET", "/api/status")
            direct.getresponse()

    def test_the_page_and_its_downloads_work_in_a_frame_under_a_prefix(self) -> None:
        expect.set_options(timeout=PATIENCE_MS)
        browser = self.enterContext(sync_playwright()).chromium.launch(
            executable_path=shutil.which("chromium"),
            args=[f"--host-resolver-rules=MAP {HOST} 127.0.0.1, MAP * ~NOTFOUND", "--no-proxy-server"],
        )
        page = browser.new_page()
        faults = []
        page.on("pageerror", lambda error: faults.append(error))
        page.goto(f"http://{HOST}:{self.machine.supervisor.server_port}/panel")
        frame = page.frame_locator("iframe")

        frame.locator("a.card").click()
        expect(frame.locator("h1")).to_have_text(NAME)
        expect(frame.locator("main")).to_contain_text("230.12")

        frame.get_by_role("link", name="Reports").click()
        month = frame.get_by_label("Month").input_value()
        file_name, contents = download(page, frame, "Download CSV")
        self.assertEqual(file_name, f"readings-{month}.csv")
        first_row = next(csv.DictReader(io.StringIO(contents.decode("utf-8-sig"))))
        self.assertEqual(first_row["meter"], NAME)
        self.assertGreater(float(first_row["consumption"]), 0)

        file_name, contents = download(page, frame, "Download Excel")
        self.assertEqual(file_name, f"readings-{month}.xlsx")
        sheet = openpyxl.load_workbook(io.BytesIO(contents)).active
        self.assertTrue(any(NAME in row for row in sheet.values))

        self.assertEqual(faults, [])
        self.assertEqual(self.machine.supervisor.strays, [])
