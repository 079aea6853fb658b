"""Writes, reads back and provokes an exception. Usage: tcp|udp|rtu-over-tcp|rtu|ascii WHERE"""
import sys

from pymodbus.client import ModbusSerialClient, ModbusTcpClient, ModbusUdpClient
from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer, ModbusSocketFramer

transport, where = sys.argv[1:]
framer = {"tcp": ModbusSocketFramer, "udp": ModbusSocketFramer, "ascii": ModbusAsciiFramer}.get(transport, ModbusRtuFramer)
if transport in ("rtu", "ascii"):
    client = ModbusSerialClient(where, framer=framer, baudrate=19200)
else:
    client = (ModbusUdpClient if transport == "udp" else ModbusTcpClient)("127.0.0.1", port=int(where), framer=framer)
client.connect()
for written in (client.write_registers(5, [1, 65535, 3], slave=1), client.write_register(8, 4, slave=1),
                client.write_coils(0, [True, False, True], slave=1), client.write_coil(3, True, slave=1)):
    assert not written.isError(), written
print(client.read_holding_registers(5, 4, slave=1).registers,
      [int(bit) for bit in client.read_coils(0, 4, slave=1).bits[:4]],
      client.read_input_registers(65535, 2, slave=1).exception_code)
