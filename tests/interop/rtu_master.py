"""A Modbus RTU master with an independent library. Switches the relay off, and prints JSON.

Usage: rtu_master.py DEVICE|TCP_PORT
"""

import json
import sys

from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

RELAY_COIL = 0
OUTSIDE_THE_MAP = 5000


def connect(port: str) -> ModbusSerialClient | ModbusTcpClient:
    if port.isdigit():
        return ModbusTcpClient("127.0.0.1", port=int(port), framer=FramerType.RTU, timeout=5)
    return ModbusSerialClient(port, baudrate=9600, timeout=5)


def exercise(client: ModbusSerialClient | ModbusTcpClient) -> dict[str, object]:
    words = client.read_input_registers(0, count=2, device_id=1).registers
    return {
        "voltage": round(client.convert_from_registers(words, client.DATATYPE.FLOAT32), 2),
        "product": client.read_device_information(device_id=2).information[1].decode(),
        "exception": client.read_holding_registers(OUTSIDE_THE_MAP, device_id=1).exception_code,
        "before": client.read_coils(RELAY_COIL, device_id=1).bits[0],
        "refused": client.write_coil(RELAY_COIL, False, device_id=2).exception_code,
        "failed": client.write_coil(RELAY_COIL, False, device_id=1).isError(),
        "after": client.read_coils(RELAY_COIL, device_id=1).bits[0],
    }


if __name__ == "__main__":
    with connect(sys.argv[1]) as master:
        print(json.dumps(exercise(master)))
