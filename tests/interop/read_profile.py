"""Reads a register profile with an independent library, and prints JSON.

Usage: read_profile.py sunspec|eastron PORT UNIT
"""

import json
import math
import sys

from pymodbus.client import ModbusTcpClient
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

EASTRON_END = 0x17E
EASTRON_METER_CODE = 0xFC02


def sunspec(port: int, unit: int) -> dict[str, object]:
    """Each model's points by name, with scale factors applied."""
    device = SunSpecModbusClientDeviceTCP(slave_id=unit, ipaddr="127.0.0.1", ipport=port)
    device.scan()
    return {
        str(model.model_id): {name: rounded(point.cvalue) for name, point in model.points.items()}
        for model in device.model_list
    }


def eastron(port: int, unit: int) -> dict[str, object]:
    """Every float that can be read, by hex address, with the meter code and the device's identity."""
    with ModbusTcpClient("127.0.0.1", port=port) as client:
        found: dict[str, object] = {}
        for address in range(0, EASTRON_END, 2):
            reply = client.read_input_registers(address, count=2, device_id=unit)
            if not reply.isError():
                number = client.convert_from_registers(reply.registers, client.DATATYPE.FLOAT32)
                found[f"{address:X}"] = rounded(number)
        code = client.read_holding_registers(EASTRON_METER_CODE, device_id=unit)
        found["code"] = None if code.isError() else code.registers[0]
        identity = client.read_device_information(device_id=unit).information
        found["identity"] = [identity[index].decode() for index in (0, 1)]
        return found


def rounded(value: object) -> object:
    """A float32 has seven good digits, and JSON has no NaN."""
    if isinstance(value, float):
        return None if math.isnan(value) else float(f"{value:.7g}")
    return value


if __name__ == "__main__":
    profile, port, unit = sys.argv[1:]
    read = {"sunspec": sunspec, "eastron": eastron}[profile]
    print(json.dumps(read(int(port), int(unit))))
