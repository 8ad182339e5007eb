"""A test on a machine of its own, with the app built from the debug binary or from MERCURY_BINARY."""

import atexit
import os
import subprocess
import tempfile
import unittest
from functools import cache
from pathlib import Path

from machine import Machine

CHECKOUT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("MERCURY_BINARY", CHECKOUT / "target/debug/mercury-bridge")
BUILD_APP = CHECKOUT / "packaging/build-app"
HOUSE = {"name": "house", "model": "236", "address": 47}


@cache
def built_app() -> Path:
    output = tempfile.TemporaryDirectory()
    atexit.register(output.cleanup)
    subprocess.run([BUILD_APP, "--output", output.name, BINARY], check=True, stdout=subprocess.DEVNULL)
    return Path(output.name, "mercury_bridge")


class AppCase(unittest.TestCase):
    def setUp(self) -> None:
        self.machine = self.enterContext(Machine(built_app()))

    def serve(self, *meters: str) -> str:
        """A serial server with these meters."""
        options = [f"--meter={meter},steady=yes" for meter in meters]
        return self.machine.simulate("--listen=127.0.0.1:0", "--baud=115200", "turnaround=1ms", *options)
