// For the QEMU guest only. A PC's serial ports do not offer RS-485 mode, though the 8250 driver
// has it for other boards. This lends it to ttyS1 and ttyS2.
#include <linux/module.h>
#include <linux/serial_8250.h>

// Exported, but declared in the driver's private header.
extern struct serial_rs485 serial8250_em485_supported;
struct uart_8250_port *serial8250_get_port(int line);
int serial8250_em485_config(struct uart_port *, struct ktermios *, struct serial_rs485 *);
void serial8250_em485_start_tx(struct uart_8250_port *);
void serial8250_em485_stop_tx(struct uart_8250_port *);

static int __init lend(void)
{
	for (int line = 1; line <= 2; line++) {
		struct uart_8250_port *uart = serial8250_get_port(line);

		uart->port.rs485_supported = serial8250_em485_supported;
		uart->port.rs485_config = serial8250_em485_config;
		uart->rs485_start_tx = serial8250_em485_start_tx;
		uart->rs485_stop_tx = serial8250_em485_stop_tx;
	}
	return 0;
}

module_init(lend);
MODULE_LICENSE("Dual MIT/GPL");
