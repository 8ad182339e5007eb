"""c104 as an IEC 104 master of station 1, driven by lines on stdin.

Usage: iec104_master.py PORT RECORDING. The frames go to RECORDING as text2pcap reads them.
"""

import datetime
import sys
import threading

import c104

STATION = 1
RELAY_COMMAND = 2001
START_SECONDS = 2
COMMANDS = {
    "single": c104.Type.C_SC_NA_1,
    "double": c104.Type.C_DC_NA_1,
    "timed-single": c104.Type.C_SC_TA_1,
    "timed-double": c104.Type.C_DC_TA_1,
}

lock = threading.Lock()
is_open = threading.Event()


def say(line: str) -> None:
    with lock:
        print(line, flush=True)


def record(direction: str, data: bytes) -> None:
    with lock, open(sys.argv[2], "a") as recording:
        recording.write(f"{direction}\n000000 {data.hex(' ')}\n")


def on_send(connection: c104.Connection, data: bytes) -> None:
    record("I", data)


def on_receive(connection: c104.Connection, data: bytes) -> None:
    record("O", data)


def on_state(connection: c104.Connection, state: c104.ConnectionState) -> None:
    say(f"state {state.name}")
    if state == c104.ConnectionState.OPEN:
        is_open.set()


def on_value(
    point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
) -> c104.ResponseState:
    value = round(point.value, 2) if isinstance(point.value, float) else point.value
    quality = "good" if point.quality.is_good() else f"{point.quality.value & 0xE0:#x}"
    age = "untimed"
    if point.recorded_at is not None:
        seconds = (datetime.datetime.now() - point.recorded_at).total_seconds()
        age = "recent" if -1 < seconds < 60 else f"{seconds} s old"
    say(f"{message.cot.name} {point.io_address} {value} {quality} {age}")
    # A point of c104 takes one type only, and spontaneous types differ from interrogated ones.
    point.station.remove_point(point.io_address)
    return c104.ResponseState.SUCCESS


def on_new_point(client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type) -> None:
    # c104 has one point for each address, and this one is needed for the command.
    if io_address != RELAY_COMMAND:
        station.add_point(io_address=io_address, type=point_type).on_receive(on_value)


def switch(station: c104.Station, kind: str, state: str, mode: c104.CommandMode) -> bool:
    station.remove_point(RELAY_COMMAND)
    point = station.add_point(io_address=RELAY_COMMAND, type=COMMANDS[kind], command_mode=mode)
    time = datetime.datetime.now() if kind.startswith("timed") else None
    if kind.endswith("single"):
        point.info = c104.SingleCmd(on=state == "on", recorded_at=time)
    else:
        point.info = c104.DoubleCmd(
            state=c104.Double.ON if state == "on" else c104.Double.OFF, recorded_at=time
        )
    return point.transmit(cause=c104.Cot.ACTIVATION)


def obey(connection: c104.Connection, station: c104.Station, words: list[str]) -> bool:
    match words:
        case ["interrogate", address]:
            return connection.interrogation(common_address=int(address))
        case ["counters"]:
            return connection.counter_interrogation(common_address=STATION)
        case ["clock"]:
            return connection.clock_sync(common_address=STATION)
        case ["test"]:
            return connection.test(common_address=STATION)
        case ["direct", kind, state]:
            return switch(station, kind, state, c104.CommandMode.DIRECT)
        case [kind, state]:
            return switch(station, kind, state, c104.CommandMode.SELECT_AND_EXECUTE)
    raise ValueError(words)


def main() -> None:
    client = c104.Client()
    client.on_new_point(on_new_point)
    connection = client.add_connection(ip="127.0.0.1", port=int(sys.argv[1]), init=c104.Init.NONE)
    connection.on_send_raw(on_send)
    connection.on_receive_raw(on_receive)
    connection.on_state_change(on_state)
    station = connection.add_station(common_address=STATION)
    client.start()
    while not is_open.wait(START_SECONDS):
        # On a busy host, c104 may stay muted or report no change of state.
        if connection.state == c104.ConnectionState.OPEN_MUTED:
            connection.unmute()
        on_state(connection, connection.state)
    for line in sys.stdin:
        result = obey(connection, station, line.split())
        say(f"result {result}")
    client.stop()


main()
