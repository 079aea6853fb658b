"""A pymodbus server whose holding register N holds 1000 + N. Usage: tcp|udp|rtu-over-tcp|rtu|ascii WHERE"""
import asyncio
import logging
import sys

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer, ModbusUdpServer
from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer, ModbusSocketFramer


async def main(transport, where):
    block = lambda values: ModbusSequentialDataBlock(0, values)
    unit = ModbusSlaveContext(
        hr=block([1000 + n for n in range(200)]), ir=block([2000 + n for n in range(200)]),
        co=block([False] * 200), di=block([n % 3 == 0 for n in range(200)]), zero_mode=True)
    context = ModbusServerContext(slaves=unit, single=True)
    if transport in ("rtu", "ascii"):
        framer = ModbusRtuFramer if transport == "rtu" else ModbusAsciiFramer
        server = ModbusSerialServer(context, framer, port=where, baudrate=19200)
        await server.start()
        print("ready", flush=True)
    else:
        kind = ModbusUdpServer if transport == "udp" else ModbusTcpServer
        framer = ModbusRtuFramer if transport == "rtu-over-tcp" else ModbusSocketFramer
        server = kind(context, framer, address=(where, 0))
        serving = asyncio.create_task(server.serve_forever())
        await server.serving
        socket = server.protocol.get_extra_info("socket") if transport == "udp" else server.server.sockets[0]
        print(socket.getsockname()[1], flush=True)
    await asyncio.Event().wait()


# It logs every client that hangs up as an error.
logging.disable(logging.ERROR)
asyncio.run(main(*sys.argv[1:]))
