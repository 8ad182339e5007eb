/* The peers of the Modbus benchmark: libmodbus serving a fixed table to many clients, or with any
 * argument a bare server, which shows what the kernel alone costs. Prints its port. */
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

enum { REQUEST_BYTES = 12, DATA_BYTES = 120, ANSWER_BYTES = 9 + DATA_BYTES, MOST_PIPELINED = 16 };

/* It reads no request, and gives each the same answer: one call to receive, and one to send. */
static int answer_barely(int socket) {
    static uint8_t answers[MOST_PIPELINED][ANSWER_BYTES];
    uint8_t requests[MOST_PIPELINED][REQUEST_BYTES];
    int received = recv(socket, requests, sizeof requests, 0);
    if (received <= 0) return -1;
    int count = received / REQUEST_BYTES;
    for (int index = 0; index < count; index++) {
        answers[index][7] = MODBUS_FC_READ_HOLDING_REGISTERS;
        answers[index][8] = DATA_BYTES;
    }
    return send(socket, answers, count * ANSWER_BYTES, MSG_NOSIGNAL);
}

int main(int argc, char **argv) {
    (void)argv;
    int is_bare = argc > 1;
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
            if (is_bare) {
                if (answer_barely(socket) < 0) close(socket);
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
