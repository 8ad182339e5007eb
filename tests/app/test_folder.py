"""The folder that build-app makes."""

import re
import subprocess
from pathlib import Path

import yaml
from case import BINARY, BUILD_APP, AppCase
from machine import ARCHITECTURE

# The place of e_machine in an ELF header, and its values.
MACHINE_OFFSET = 18
ELF_MACHINES = {"amd64": 62, "aarch64": 183, "armhf": 40}


class Folder(AppCase):
    def binary_for(self, architecture: str) -> Path:
        """A small program whose header names this architecture."""
        contents = bytearray(Path("/bin/true").read_bytes())
        contents[MACHINE_OFFSET] = ELF_MACHINES[architecture]
        path = self.machine.folder / architecture
        path.write_bytes(contents)
        return path

    def build(self, *architectures: str) -> subprocess.CompletedProcess[str]:
        binaries = [self.binary_for(architecture) for architecture in architectures]
        command = [BUILD_APP, "--output", self.machine.folder, *binaries]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def test_the_manifest_has_the_version_and_the_architecture_of_the_binary(self) -> None:
        version = subprocess.check_output([BINARY, "--version"], text=True).split()[1]
        self.assertEqual(self.machine.manifest["version"], version)
        self.assertEqual(self.machine.manifest["arch"], [ARCHITECTURE])

    def test_one_folder_takes_both_architectures(self) -> None:
        app = Path(self.build("amd64", "aarch64").stdout.strip())
        self.assertEqual(yaml.safe_load((app / "config.yaml").read_text())["arch"], ["aarch64", "amd64"])
        for architecture in ["aarch64", "amd64"]:
            copied = app / architecture / "mercury-bridge"
            self.assertEqual(copied.read_bytes(), self.binary_for(architecture).read_bytes())

    def test_a_binary_that_home_assistant_cannot_run_is_refused(self) -> None:
        result = self.build("armhf")
        self.assertNotEqual(result.returncode, 0)
        self.assertIn("not a binary for aarch64 or amd64", result.stderr)

    def test_the_image_admits_only_ingress_and_has_all_that_the_script_needs(self) -> None:
        app = self.machine.app
        dockerfile = (app / "Dockerfile").read_text()
        script = (app / "start").read_text()
        variables = dict(re.findall(r"^ENV (\w+)=(.*)", dockerfile, re.MULTILINE))
        self.assertEqual(variables["APP_INGRESS_PEER"], "172.30.32.2")
        self.assertEqual(variables["APP_INGRESS_LISTEN"], f"0.0.0.0:{self.machine.manifest['ingress_port']}")
        self.assertEqual(set(variables), set(re.findall(r"\$(APP_\w+)", script)))
        for name in re.findall(r"\$here/([\w.]+)", script):
            self.assertRegex(dockerfile, rf"COPY .*{name}.* /app/")

    def test_each_option_is_labelled_in_both_languages(self) -> None:
        manifest = self.machine.manifest
        for language, letters in {"en": "[a-z]", "ru": "[а-я]"}.items():
            texts = yaml.safe_load((self.machine.app / f"translations/{language}.yaml").read_text())
            options = texts["configuration"]
            fields = options["meters"]["fields"]
            self.assertEqual(list(options), list(manifest["schema"]))
            self.assertEqual(list(fields), list(manifest["schema"]["meters"][0]))
            self.assertEqual(list(texts["network"]), list(manifest["ports"]))
            for label in [*options.values(), *fields.values()]:
                self.assertRegex(label["name"], letters)
                self.assertRegex(label["description"], rf"{letters}.*\.$")

    def test_the_form_offers_the_models_that_the_bridge_knows(self) -> None:
        offered = self.machine.manifest["schema"]["meters"][0]["model"].removeprefix("list(").rstrip(")")
        points = yaml.safe_load(subprocess.check_output([BINARY, "points", "serial_number", "--format=json"]))
        self.assertCountEqual(offered.split("|"), points[0]["models"])
