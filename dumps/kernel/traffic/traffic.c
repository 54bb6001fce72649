/*
 * Load for the tests and the benchmark of the recorder. It leaks nothing.
 *
 *   traffic network            TCP and UDP over loopback, for ever
 *   traffic calls ROUNDS       system calls that allocate; prints the CPU time they took
 *   traffic drip MS WORDS...   writes each of the WORDS to /proc/drip every MS, for ever
 *   traffic attached           how many BPF programs and maps the kernel has
 */
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <linux/bpf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define MUST(call) must(call, #call)

static char buffer[16384];

static int must(long result, const char *call)
{
    if (result < 0)
        err(1, "%s", call);
    return (int)result;
}

static int bound(int type, struct sockaddr_in *address)
{
    int fd = MUST(socket(AF_INET, type, 0));

    *address = (struct sockaddr_in){AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    MUST(bind(fd, (void *)address, sizeof(*address)));
    MUST(getsockname(fd, (void *)address, &(socklen_t){sizeof(*address)}));
    return fd;
}

static void pass(int from, int to, size_t size)
{
    MUST(write(from, buffer, size));
    MUST(recv(to, buffer, size, MSG_WAITALL));
}

static int udp_to_itself(void)
{
    struct sockaddr_in address;
    int fd = bound(SOCK_DGRAM, &address);

    MUST(connect(fd, (void *)&address, sizeof(address)));
    return fd;
}

static _Noreturn void network(void)
{
    struct sockaddr_in address;
    int listener = bound(SOCK_STREAM, &address), client = MUST(socket(AF_INET, SOCK_STREAM, 0));
    int udp = udp_to_itself();

    MUST(listen(listener, 1));
    MUST(connect(client, (void *)&address, sizeof(address)));
    for (int server = MUST(accept(listener, NULL, NULL)), round = 0;; round = (round + 1) % 64) {
        pass(client, server, 100 + 200 * round);
        pass(server, client, 100);
        pass(udp, udp, 64 + 20 * round);
    }
}

/* What a server does for a request: a file, a pipe, a socket, a mapping and a datagram. */
static void one_round(int udp, int poller)
{
    int ends[2];

    close(MUST(open("/init", O_RDONLY)));
    MUST(pipe(ends));
    MUST(epoll_ctl(poller, EPOLL_CTL_ADD, ends[0], &(struct epoll_event){EPOLLIN, {0}}));
    close(ends[0]), close(ends[1]);
    MUST(socketpair(AF_UNIX, SOCK_STREAM, 0, ends));
    pass(ends[0], ends[1], 500);
    close(ends[0]), close(ends[1]);
    munmap(mmap(NULL, 8192, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), 8192);
    pass(udp, udp, 200);
}

static void calls(long rounds)
{
    int udp = udp_to_itself(), poller = MUST(epoll_create1(0));
    struct timespec start, end;

    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &start);
    while (rounds--)
        one_round(udp, poller);
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &end);
    printf("%.6f\n", (double)(end.tv_sec - start.tv_sec) + (end.tv_nsec - start.tv_nsec) / 1e9);
}

static _Noreturn void drip(long milliseconds, char **words)
{
    for (int fd = MUST(open("/proc/drip", O_WRONLY));; usleep(1000 * milliseconds))
        for (char **word = words; *word; word++)
            MUST(write(fd, *word, strlen(*word)));
}

static int count_ids(int command)
{
    union bpf_attr attr = {0};
    int count = 0;

    for (; !syscall(SYS_bpf, command, &attr, sizeof(attr)); attr.start_id = attr.next_id)
        count++;
    return count;
}

int main(int argc, char **argv)
{
    if (argc == 2 && !strcmp(argv[1], "network"))
        network();
    else if (argc == 3 && !strcmp(argv[1], "calls"))
        calls(atol(argv[2]));
    else if (argc > 3 && !strcmp(argv[1], "drip"))
        drip(atol(argv[2]), argv + 3);
    else if (argc == 2 && !strcmp(argv[1], "attached"))
        printf("%d\n", count_ids(BPF_PROG_GET_NEXT_ID) + count_ids(BPF_MAP_GET_NEXT_ID));
    else
        errx(2, "unknown command");
    return 0;
}
