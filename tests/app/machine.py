"""What surrounds the app on a user's machine: meters, a broker, the Supervisor and the app's folders."""

import json
import os
import platform
import re
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import yaml
from supervisor import INGRESS_PEER, PREFIX, TOKEN, Supervisor

ARCHITECTURE = {"x86_64": "amd64", "aarch64": "aarch64"}[platform.machine()]
PATIENCE_SECONDS = 60
RETRY_SECONDS = 0.05
# Five hours from UTC all year, and hardly that of the host.
ZONE = "Asia/Yekaterinburg"
BROKER_USER = "addons"
BROKER_PASSWORD = "пароль \"b\" \\n 'c' $(id) `id` %41@:/#"


def eventually(what: str, attempt: Callable[[], object]) -> object:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        if found := attempt():
            return found
        time.sleep(RETRY_SECONDS)
    raise AssertionError(f"gave up waiting for {what}")


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Process:
    """A child whose output goes to a file."""

    def __init__(self, command: list[str | Path], log: Path, environment: dict[str, str] | None) -> None:
        self.log_file = log
        with log.open("wb") as output:
            self.child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment
            )

    def log(self) -> str:
        return self.log_file.read_text(errors="replace")

    def await_log(self, pattern: str) -> re.Match[str]:
        def look() -> re.Match[str] | None:
            has_ended = self.child.poll() is not None
            found = re.search(pattern, self.log())
            assert found or not has_ended, f"it ended with no {pattern!r}:\n{self.log()}"
            return found

        return eventually(pattern, look)

    def await_exit(self) -> int:
        return self.child.wait(PATIENCE_SECONDS)

    def stop(self) -> int:
        self.child.terminate()
        self.child.stdin.close()
        return self.await_exit()


class Machine(ExitStack):
    """Everything listens on loopback, and ends with the `with` block."""

    def __init__(self, app: Path) -> None:
        super().__init__()
        self.app = app
        self.binary = app / ARCHITECTURE / "mercury-bridge"
        self.manifest = yaml.safe_load((app / "config.yaml").read_text())
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.data = self.folder / "data"
        self.config = self.folder / "config"
        self.data.mkdir()
        self.config.mkdir()
        self.supervisor = self.enter_context(Supervisor())
        self.origin = f"http://127.0.0.1:{self.supervisor.server_port}"
        self.broker_port: int | None = None
        self.started = 0

    def spawn(self, *command: str | Path, environment: dict[str, str] | None = None) -> Process:
        self.started += 1
        process = Process(list(command), self.folder / f"{self.started}.log", environment)
        self.callback(process.stop)
        return process

    def simulate(self, *arguments: str) -> str:
        """The port of these meters."""
        simulator = self.spawn(self.binary, "simulate", *arguments)
        return simulator.await_log(r"(tcp://\S+|/dev/pts/\d+)\s")[1]

    def start_broker(self, password: str = BROKER_PASSWORD) -> dict[str, object]:
        """What the broker's app would register with the Supervisor."""
        self.broker_port = free_port()
        passwords = self.folder / "passwords"
        subprocess.run(["mosquitto_passwd", "-c", "-b", passwords, BROKER_USER, password], check=True)
        settings = self.folder / "mosquitto.conf"
        # Started by root, it would otherwise become a user who cannot read the passwords.
        settings.write_text(f"user root\nlistener {self.broker_port} 127.0.0.1\npassword_file {passwords}\n")
        mosquitto = shutil.which("mosquitto") or "/usr/sbin/mosquitto"
        self.spawn(mosquitto, "-c", settings).await_log("running")
        return {
            "host": "127.0.0.1",
            "port": self.broker_port,
            "ssl": False,
            "protocol": "3.1.1",
            "username": BROKER_USER,
            "password": password,
        }

    def install_broker(self, password: str = BROKER_PASSWORD) -> None:
        self.supervisor.mqtt = self.start_broker(password)

    def start_app(self, token: str = TOKEN, **options: object) -> Process:
        """With the manifest's defaults under these options, and a container's bare environment."""
        schema = self.manifest["schema"]
        assert set(options) <= set(schema), "the Supervisor would drop an option"
        for meter in options.get("meters", []):
            assert set(meter) <= set(schema["meters"][0]), "the Supervisor would drop a meter's option"
        merged = self.manifest["options"] | options
        (self.data / "options.json").write_text(json.dumps(merged, ensure_ascii=False))
        environment = {
            "PATH": f"{self.binary.parent}:{os.defpath}",
            "TZ": ZONE,
            "SUPERVISOR_TOKEN": token,
            "APP_DATA": str(self.data),
            "APP_CONFIG": str(self.config),
            "APP_RUN": str(self.folder / "run"),
            "APP_SUPERVISOR": self.origin,
            "APP_INGRESS_LISTEN": "127.0.0.1:0",
            "APP_INGRESS_PEER": INGRESS_PEER,
        }
        return self.spawn("bash", self.app / "start", environment=environment)

    def connect_ingress(self, app: Process) -> None:
        self.supervisor.ingress_port = int(app.await_log(r"status page listens on \S+:(\d+)\s")[1])

    def api(self, path: str) -> object:
        """Through ingress."""
        opener = build_opener(ProxyHandler({}))
        with opener.open(f"{self.origin}{PREFIX}/api/{path}") as response:
            return json.load(response)

    def mqtt_client(self, program: str, *arguments: str) -> list[str]:
        login = ["-u", BROKER_USER, "-P", BROKER_PASSWORD]
        return [program, "-h", "127.0.0.1", "-p", str(self.broker_port), *login, *arguments]

    def message(self, topic: str) -> str:
        """The first on this topic, retained or new."""
        command = self.mqtt_client("mosquitto_sub", "-t", topic, "-C", "1", "-W", str(PATIENCE_SECONDS))
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()
