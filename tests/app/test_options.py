"""The app's start from its options."""

import json
import signal
from pathlib import Path
from urllib.parse import quote

from case import HOUSE, AppCase
from machine import BROKER_PASSWORD, eventually
from supervisor import TOKEN

STATUS = "mercury/bridge/home-assistant/status"
AWKWARD_NAME = "Дом \"№1\" \\n 'a''' $(id) `id` \\(1) [http]"
AWKWARD_PASSWORD = "\"\\'$`#"


class Options(AppCase):
    def points(self, name: str) -> dict[str, dict]:
        def read() -> dict[str, dict] | None:
            points = self.machine.api(f"meters/{quote(name)}")["points"]
            return points if "value" in points.get("current_l1", {}) else None

        return eventually(f"values of {name}", read)

    def refusal(self, **options: object) -> str:
        app = self.machine.start_app(**options)
        self.assertEqual(app.await_exit(), 1)
        return app.log()

    def test_a_meter_on_a_serial_port_is_announced_with_the_supervisors_login_and_zone(self) -> None:
        machine = self.machine
        machine.install_broker()
        port = machine.simulate("--meter=206:38395790,steady=yes")
        meter = {"name": "flat", "model": "206", "serial": "38395790", "password": "", "ct_ratio": ""}
        app = machine.start_app(serial_port=port, meters=[meter], language="ru")
        self.assertIn("Напряжение", machine.message("homeassistant/device/+/config"))
        self.assertEqual(machine.message(STATUS), "online")
        self.assertRegex(json.loads(machine.message("mercury/flat/state"))["time"], r"\+05:00$")

        machine.connect_ingress(app)
        self.assertIn("history", machine.api("status"))
        self.assertTrue(any((machine.data / "state").iterdir()))

        app.child.send_signal(signal.SIGHUP)
        app.await_log("reload")
        self.assertEqual(app.stop(), 0)
        self.assertEqual(machine.message(STATUS), "offline")

    def test_text_stays_text_and_no_password_shows(self) -> None:
        machine = self.machine
        broker_password = BROKER_PASSWORD + "\nsecond line\n"
        machine.install_broker(broker_password)
        server = self.serve(f"236:47,password=ascii:{AWKWARD_PASSWORD}")
        meter = HOUSE | {"name": AWKWARD_NAME, "password": AWKWARD_PASSWORD}
        app = machine.start_app(server=server, meters=[meter])
        machine.connect_ingress(app)
        self.assertEqual(self.points(AWKWARD_NAME)["voltage_l1"]["value"], 230.12)
        eventually("the broker", lambda: machine.api("status")["mqtt"]["connected"])

        arguments = Path(f"/proc/{app.child.pid}/cmdline").read_text()
        for secret in [AWKWARD_PASSWORD, BROKER_PASSWORD, TOKEN]:
            self.assertNotIn(secret, app.log() + arguments)

    def test_ratios_a_zone_and_a_server_with_no_scheme_are_taken(self) -> None:
        machine = self.machine
        machine.install_broker()
        server = self.serve("236:47").removeprefix("tcp://")
        meter = HOUSE | {"ct_ratio": "200/5", "vt_ratio": "2"}
        machine.connect_ingress(machine.start_app(server=f" {server} ", meters=[meter], time_zone="+03:00"))
        self.assertEqual(self.points("house")["voltage_l1"]["value"], 460.24)
        self.assertEqual(self.points("house")["active_power"]["value"], 4500 * 40 * 2)
        self.assertRegex(json.loads(machine.message("mercury/house/state"))["time"], r"\+03:00$")

    def test_only_a_relay_that_is_asked_for_can_be_switched(self) -> None:
        machine = self.machine
        machine.install_broker()
        meters = [
            {"name": "unsaid", "model": "236", "address": 1},
            {"name": "denied", "model": "236", "address": 2, "allow_relay": False},
            {"name": "allowed", "model": "236", "address": 3, "allow_relay": True},
        ]
        app = machine.start_app(server=self.serve("236:1", "236:2", "236:3"), meters=meters)
        machine.connect_ingress(app)
        self.points("allowed")
        self.assertEqual(machine.message(STATUS), "online")
        for name, expected in {"unsaid": "forbidden", "denied": "forbidden", "allowed": "done"}.items():
            topics = ["-t", f"mercury/{name}/set/relay", "-e", f"mercury/{name}/result"]
            request = machine.spawn(*machine.mqtt_client("mosquitto_rr", *topics, "-m", "off"))
            self.assertEqual(request.await_log(r'"result": ?"(\w+)"')[1], expected)

    def test_with_no_broker_app_it_says_what_to_do_and_goes_on_when_one_runs(self) -> None:
        app = self.machine.start_app(server=self.serve("236:47"), meters=[HOUSE])
        app.await_log('Install and start the app "Mosquitto broker"')
        app.await_log("Установите и запустите")
        self.machine.install_broker()
        self.assertEqual(self.machine.message(STATUS), "online")

    def test_a_refusal_is_not_taken_for_a_missing_broker_and_a_stop_ends_the_wait(self) -> None:
        app = self.machine.start_app(token="expired", server=self.serve("236:47"), meters=[HOUSE])
        app.await_log("The Supervisor does not tell where the broker is")
        self.assertEqual(app.stop(), 0)
        self.assertNotIn("Mosquitto", app.log())

    def test_options_that_are_not_whole_get_advice(self) -> None:
        server = self.serve("236:47")
        self.assertIn("No port is given", self.refusal())
        self.assertIn("No meter is given", self.refusal(server=server))
        both = self.refusal(server=server, serial_port=self.machine.simulate(), meters=[HOUSE])
        self.assertIn("Clear one of them", both)

    def test_an_error_names_the_option_and_a_line_break_adds_no_setting(self) -> None:
        server = self.serve("236:47")
        for key in ["name", "password"]:
            meter = {"name": "barn", "model": "236", "address": 48, key: 'Ж7"\nallow_writes = ["relay"]\n# '}
            log = self.refusal(server=server, meters=[HOUSE, meter])
            self.assertIn(f"meter 2, {key}: ", log)
            self.assertNotIn(".toml", log)
            if key == "password":
                self.assertNotIn("Ж7", log)
