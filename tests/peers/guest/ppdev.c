// Preloaded into QEMU, which passes each access to its guest's parallel port on as a ppdev ioctl.
// This answers those from a model on standard input: `ringtap loopback far-end`.
#define _GNU_SOURCE
#include <linux/ioctl.h>
#include <linux/ppdev.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static const int control_pins[] = {1, 14, 16, 17}, status_pins[] = {15, 13, 12, 10, 11};
static uint8_t data, control = 0x0c;
static int is_input;

// Tells the model the port's outputs, and gives the levels of all pins.
static uint32_t exchange(void)
{
	uint32_t levels = data << 2 | is_input;
	for (int bit = 0; bit < 4; bit++)
		levels |= ((control ^ 0x0b) >> bit & 1) << control_pins[bit];
	if (write(0, &levels, 4) != 4 || recv(0, &levels, 4, MSG_WAITALL) != 4)
		abort();
	return levels;
}

int ioctl(int file, unsigned long request, ...)
{
	va_list rest;
	va_start(rest, request);
	uint8_t *byte = va_arg(rest, uint8_t *);
	va_end(rest);
	if (_IOC_TYPE(request) != PP_IOCTL)
		return syscall(SYS_ioctl, file, request, byte);

	switch ((unsigned)request) {
	case PPWDATA: data = *byte; break;
	case PPWCONTROL: control = *byte; break;
	case PPDATADIR: is_input = *(int *)byte != 0; break;
	}
	uint32_t levels = exchange();
	switch ((unsigned)request) {
	case PPRDATA: *byte = levels >> 2; break;
	case PPRCONTROL: *byte = control; break;
	case PPRSTATUS:
		*byte = 0x80;
		for (int bit = 0; bit < 5; bit++)
			*byte ^= (levels >> status_pins[bit] & 1) << (bit + 3);
	}
	return 0;
}
