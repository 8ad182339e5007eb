/* The peer of the Modbus benchmark: libmodbus serving a fixed table to many clients. Prints its port. */
#include <modbus/modbus.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <unistd.h>

static void watch(int poller, int socket) {
    struct epoll_event event = {.events = EPOLLIN, .data.fd = socket};
    epoll_ctl(poller, EPOLL_CTL_ADD, socket, &event);
}

int main(void) {
    modbus_t *server = modbus_new_tcp("127.0.0.1", 0);
    modbus_mapping_t *table = modbus_mapping_new(0, 0, 100, 0);
    int listener = modbus_tcp_listen(server, 64), poller = epoll_create1(0), yes = 1;
    struct sockaddr_in address;
    socklen_t length = sizeof address;
    if (listener < 0 || getsockname(listener, (struct sockaddr *)&address, &length) < 0) return 1;
    printf("libmodbus %s listens on :%d\n", LIBMODBUS_VERSION_STRING, ntohs(address.sin_port));
    fflush(stdout);
    watch(poller, listener);
    for (;;) {
        struct epoll_event ready[64];
        for (int count = epoll_wait(poller, ready, 64, -1); count-- > 0;) {
            int socket = ready[count].data.fd;
            if (socket == listener) {
                socket = accept(listener, NULL, NULL);
                setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
                watch(poller, socket);
                continue;
            }
            uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
            modbus_set_socket(server, socket);
            int received = modbus_receive(server, request);
            if (received > 0) modbus_reply(server, request, received, table);
            if (received < 0) close(socket);
        }
    }
}
