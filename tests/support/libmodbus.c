// libmodbus as a peer. Holding register N holds 1000 + N.
//   tcp            serves one client after another, and prints its port
//   rtu PATH       serves unit 1
//   poll PORT N    reads ten registers N times, and prints the requests a second
#include <arpa/inet.h>
#include <errno.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static double seconds(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

static void answer(modbus_t *link, modbus_mapping_t *tables)
{
	uint8_t request[MODBUS_MAX_ADU_LENGTH];
	for (int length; (length = modbus_receive(link, request)) >= 0;)
		if (length > 0)
			modbus_reply(link, request, length, tables);
}

int main(int count, char **words)
{
	modbus_mapping_t *tables = modbus_mapping_new(200, 200, 200, 200);
	for (int n = 0; n < 200; n++)
		tables->tab_registers[n] = 1000 + n;
	setvbuf(stdout, NULL, _IOLBF, 0);

	if (count == 2) {
		modbus_t *link = modbus_new_tcp("127.0.0.1", 0);
		int listener = modbus_tcp_listen(link, 1);
		struct sockaddr_in bound;
		socklen_t size = sizeof bound;
		getsockname(listener, (struct sockaddr *)&bound, &size);
		printf("%d\n", ntohs(bound.sin_port));
		for (; modbus_tcp_accept(link, &listener) >= 0; modbus_close(link))
			answer(link, tables);
	} else if (count == 3) {
		modbus_t *link = modbus_new_rtu(words[2], 19200, 'N', 8, 1);
		modbus_set_slave(link, 1);
		if (modbus_connect(link) == 0 && puts("ready") > 0)
			answer(link, tables);
	} else if (count == 4) {
		modbus_t *link = modbus_new_tcp("127.0.0.1", atoi(words[2]));
		int done = 0, wanted = atoi(words[3]);
		uint16_t values[10];
		double began = seconds();
		if (modbus_connect(link) == 0)
			while (done < wanted && modbus_read_registers(link, 0, 10, values) == 10)
				done++;
		if (done == wanted)
			return printf("%.0f\n", done / (seconds() - began)) < 0;
	}
	fprintf(stderr, "%s\n", modbus_strerror(errno));
	return 1;
}
