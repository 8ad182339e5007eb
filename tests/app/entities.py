"""Follows simulated meters through the app and a broker to entities in a real Home Assistant core.

Usage: entities.py APP_FOLDER, with a Python that has Home Assistant. packaging/check-app runs it.
"""

import asyncio
import logging
import sys
from collections.abc import Callable
from logging.handlers import BufferingHandler
from pathlib import Path
from types import MappingProxyType

from homeassistant import bootstrap, loader
from homeassistant.config_entries import ConfigEntries, ConfigEntry
from homeassistant.const import __version__
from homeassistant.core import HomeAssistant, State
from machine import BROKER_PASSWORD, BROKER_USER, PATIENCE_SECONDS, RETRY_SECONDS, Machine

METERS = [
    {"name": "Дом", "model": "236", "address": 47, "allow_relay": True},
    {"name": "flat", "model": "206", "serial": "38395790"},
]
# The MQTT integration depends on these only for its dialogs, and they would start a web server.
WEB_COMPONENTS = ["http", "file_upload", "websocket_api"]
MOST_COMPLAINTS = 10_000


def refuse_other_hosts(event: str, arguments: tuple) -> None:
    """Home Assistant looks for its own address and for devices, which a test must not."""
    if event == "socket.getaddrinfo":
        address = arguments
    elif event in ("socket.connect", "socket.sendto"):
        address = arguments[1]
    else:
        return
    if isinstance(address, tuple) and address[0] != "127.0.0.1":
        raise OSError(f"{address[0]} is not on loopback")


async def start_home_assistant(machine: Machine) -> HomeAssistant:
    folder = machine.folder / "homeassistant"
    folder.mkdir()
    (folder / "configuration.yaml").touch()
    hass = HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    for component in WEB_COMPONENTS:
        hass.config.components.add(component)
    await hass.async_start()
    return hass


async def add_broker(hass: HomeAssistant, port: int) -> None:
    from homeassistant.components.mqtt.const import CONFIG_ENTRY_VERSION, DEFAULT_PROTOCOL

    login = {"username": BROKER_USER, "password": BROKER_PASSWORD}
    entry = ConfigEntry(
        data={"broker": "127.0.0.1", "port": port, "protocol": DEFAULT_PROTOCOL, **login},
        discovery_keys=MappingProxyType({}),
        domain="mqtt",
        minor_version=1,
        options={},
        source="user",
        subentries_data=None,
        title="Mosquitto broker",
        unique_id=None,
        version=CONFIG_ENTRY_VERSION,
    )
    await hass.config_entries.async_add(entry)


async def see(hass: HomeAssistant, what: str, fits: Callable[[State], bool]) -> State:
    for _ in range(int(PATIENCE_SECONDS / RETRY_SECONDS)):
        for state in hass.states.async_all():
            if fits(state):
                print(f"{what}: {state.entity_id} ({state.name}) is {state.state}")
                return state
        await asyncio.sleep(RETRY_SECONDS)
    raise AssertionError(f"gave up waiting for {what}")


async def see_state(hass: HomeAssistant, what: str, entity_id: str, expected: str) -> None:
    await see(hass, what, lambda state: state.entity_id == entity_id and state.state == expected)


def is_energy_of(meter: str, state: State) -> bool:
    is_counter = state.attributes.get("state_class") == "total"
    return is_counter and state.name.startswith(meter) and state.state[0].isdigit()


async def follow(machine: Machine, hass: HomeAssistant) -> None:
    meters = ["--meter=236:47,steady=yes", "--meter=206:38395790,steady=yes"]
    options = {"serial_port": machine.simulate(*meters), "meters": METERS, "language": "ru"}
    app = machine.start_app(**options)
    app.await_log("No MQTT broker app is running")
    machine.install_broker()
    await add_broker(hass, machine.broker_port)

    voltage = await see(hass, "a voltage", lambda state: "Дом" in state.name and state.state == "230.12")
    await see(hass, "the 236's energy", lambda state: is_energy_of("Дом", state))
    await see(hass, "the 206's energy", lambda state: is_energy_of("flat", state))
    relay = await see(hass, "the relay", lambda state: state.domain == "switch" and state.state == "on")
    assert hass.states.async_entity_ids("switch") == [relay.entity_id], "only one meter allows its relay"
    await hass.services.async_call("switch", "turn_off", {"entity_id": relay.entity_id}, blocking=True)
    await see_state(hass, "switched", relay.entity_id, "off")

    entities = set(hass.states.async_entity_ids())
    assert app.stop() == 0
    await see_state(hass, "after a stop", voltage.entity_id, "unavailable")
    machine.start_app(**options)
    await see_state(hass, "after a new start", voltage.entity_id, "230.12")
    assert set(hass.states.async_entity_ids()) == entities, "a new start changed the entities"
    print(f"{len(entities)} entities in Home Assistant {__version__}")


async def main(app: Path) -> None:
    complaints = BufferingHandler(MOST_COMPLAINTS)
    complaints.setLevel(logging.WARNING)
    logging.getLogger("homeassistant").addHandler(complaints)
    with Machine(app) as machine:
        hass = await start_home_assistant(machine)
        try:
            await follow(machine, hass)
        finally:
            await hass.async_stop(force=True)
    messages = [f"{record.name}: {record.getMessage()}" for record in complaints.buffer]
    assert not messages, "\n".join(messages)


if __name__ == "__main__":
    sys.addaudithook(refuse_other_hosts)
    asyncio.run(main(Path(sys.argv[1])))
