"""The app's start from a settings file of the user's own."""

import json
import re

import yaml
from case import AppCase
from machine import BROKER_PASSWORD, BROKER_USER, eventually

BUS = """keep_history = true
[[bus]]
port = "{port}"
[[bus.meter]]
name = "дом"
model = "236"
address = 47
mappings = ["default", "maps/extra.toml"]
"""


class OwnFile(AppCase):
    def setUp(self) -> None:
        super().setUp()
        self.bus = BUS.format(port=self.serve("236:47"))
        maps = self.machine.config / "maps"
        maps.mkdir()
        (maps / "extra.toml").write_text("[[poll]]\nevery = '1m'\npoints = ['meter_constant']\n")
        self.file = self.machine.config / "мой файл.toml"

    def refusal(self, name: str) -> str:
        app = self.machine.start_app(settings_file=name)
        self.assertEqual(app.await_exit(), 1)
        return app.log()

    def test_in_any_encoding_it_gains_the_broker_and_the_page_and_stays_as_it_is(self) -> None:
        machine = self.machine
        machine.install_broker()
        for encoding in ["utf-8-sig", "utf-16", "cp1251"]:
            contents = self.bus.strip().replace("\n", "\r\n").encode(encoding)
            self.file.write_bytes(contents)
            app = machine.start_app(settings_file=self.file.name)
            machine.connect_ingress(app)
            self.assertEqual(machine.api("meters")[0]["name"], "дом")
            self.assertIn("дом", machine.message("homeassistant/device/+/config"))
            self.assertEqual(app.stop(), 0)
            self.assertNotIn("History is not kept", app.log())
            self.assertEqual(self.file.read_bytes(), contents)
        self.assertEqual(machine.message("mercury/bridge/home-assistant/status"), "offline")
        self.assertTrue(any((machine.data / "state").iterdir()))

    def test_a_section_with_no_address_gets_the_supervisors_broker(self) -> None:
        self.machine.install_broker()
        self.file.write_text(self.bus + "[MQTT] # url = 'none'\nprefix = 'site'\nbridge_id = 'cellar'\n")
        app = self.machine.start_app(settings_file=self.file.name)
        self.assertEqual(self.machine.message("site/bridge/cellar/status"), "online")
        self.assertIn("add under [mqtt]: home_assistant = true", app.log())

    def test_a_broker_of_the_users_own_needs_no_broker_app(self) -> None:
        machine = self.machine
        machine.start_broker()
        keys = [
            f"url = 'mqtt://127.0.0.1:{machine.broker_port}'",
            f"username = '{BROKER_USER}'",
            f"password = {json.dumps(BROKER_PASSWORD)}",
        ]
        forms = {
            "section": self.bus + "\n".join(["[mqtt]", *keys, "prefix = 'section'"]),
            "dotted": "".join(f"mqtt.{key}\n" for key in [*keys, "prefix = 'dotted'"]) + self.bus,
            "inline": f"mqtt = {{ {', '.join(keys)}, prefix = 'inline' }}\n{self.bus}",
        }
        for prefix, text in forms.items():
            self.file.write_text(text)
            app = machine.start_app(settings_file=self.file.name)
            self.assertEqual(machine.message(f"{prefix}/bridge/home-assistant/status"), "online")
            app.stop()

    def test_the_examples_in_the_apps_documentation_run(self) -> None:
        machine = self.machine
        machine.install_broker()
        server = self.serve("236:47,serial=38395047")
        text = (machine.app / "DOCS.md").read_text()
        text = re.sub(r"tcp://[\d.:]+|/dev/ttyUSB0", server, text)
        examples = re.findall(r"```(yaml|toml)\n(.*?)```", text, re.DOTALL)
        self.assertEqual(len(examples), 4)
        for kind, example in examples:
            self.file.write_text(example)
            options = yaml.safe_load(example) if kind == "yaml" else {"settings_file": self.file.name}
            app = machine.start_app(**options)
            machine.connect_ingress(app)
            eventually("the meter", lambda: machine.api("status")["meters_online"])
            app.stop()

    def test_it_cannot_open_the_page_to_others(self) -> None:
        self.file.write_text(self.bus + "[http]\nlisten = '127.0.0.1:0'\n")
        self.assertIn("Remove the [http] section", self.refusal(self.file.name))

    def test_an_error_names_the_users_file_and_line(self) -> None:
        self.file.write_text(self.bus + "adress = 47\n")
        self.assertIn(f' {self.file.name}:9: unknown key "adress"', self.refusal(self.file.name))

    def test_only_a_file_in_the_apps_folder_is_taken(self) -> None:
        for name in ["missing.toml", "../data/options.json", "maps"]:
            self.assertIn(f'There is no file "{name}"', self.refusal(name))
