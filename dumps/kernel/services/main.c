#include "services.h"

#include <arpa/inet.h>
#include <errno.h>
#include <sched.h>
#include <stdarg.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

int checked(long result, const char *call)
{
    if (result == -1)
        err(1, "%s", call);
    return (int)result;
}

const char *text(const char *format, ...)
{
    static char texts[8][256];
    static unsigned int turn;
    char *result = texts[turn++ % 8];
    va_list args;

    va_start(args, format);
    vsnprintf(result, sizeof texts[0], format, args);
    va_end(args);
    return result;
}

void write_file(const char *path, size_t size)
{
    static const char content[64 << 10] = "content";
    int file = CHECK(open(path, O_WRONLY | O_CREAT, 0644));

    CHECK(write(file, content, size));
    close(file);
}

void join_cgroup(const char *path)
{
    int members;

    mkdir(text("/sys/fs/cgroup%s", path), 0755);
    members = CHECK(open(text("/sys/fs/cgroup%s/cgroup.procs", path), O_WRONLY));
    CHECK(write(members, "0", 1));
    close(members);
}

void join_network(int pod)
{
    int space = CHECK(open(text("/run/netns/pod%d", pod), O_RDONLY));

    CHECK(setns(space, CLONE_NEWNET));
    close(space);
}

static struct sockaddr_in place(const char *address, int port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr.s_addr = inet_addr(address)};
}

int bound_socket(int type, const char *address, int port)
{
    struct sockaddr_in at = place(address, port);
    int made = CHECK(socket(AF_INET, type, 0));

    CHECK(bind(made, (struct sockaddr *)&at, sizeof at));
    return made;
}

int connected_socket(int type, const char *address, int port)
{
    struct sockaddr_in to = place(address, port);
    int made = CHECK(socket(AF_INET, type, 0));

    CHECK(connect(made, (struct sockaddr *)&to, sizeof to));
    return made;
}

uint64_t ask_pear(int device, unsigned long code, uint32_t opcode, uint32_t length)
{
    struct pear_command command = {.opcode = opcode, .length = length};

    if (ioctl(device, code, &command) && errno != EMSGSIZE)
        err(1, "/dev/pear");
    return command.handle;
}

void run_job(const char *cgroup, void (*work)(int), int number)
{
    pid_t child;
    int status;

    fflush(stdout);
    child = CHECK(fork());
    if (!child) {
        join_cgroup(cgroup);
        work(number);
        exit(0);
    }
    if (waitpid(child, &status, 0) != child || status)
        errx(1, "the job in %s failed", cgroup);
    while (rmdir(text("/sys/fs/cgroup%s", cgroup)) && errno == EBUSY)
        usleep(1000);
}

void write_job_log(int number)
{
    write_file(text("/srv/xfs/logs/job-%d.log", number), 64 << 10);
}

static const struct {
    const char *name;
    void (*run)(int number);
} commands[] = {
    {"files", make_files},
    {"pods", start_pods},
    {"churn", churn},
    {"requests", lose_requests},
    {"history", grow_history},
    {"packets", send_bad_packets},
    {"dentries", miss_files},
    {"logging-jobs", run_logging_jobs},
    {"accounted-jobs", run_accounted_jobs},
    {"write-after-free", write_after_free},
};

int main(int count, char **words)
{
    for (size_t i = 0; count == 3 && i < sizeof commands / sizeof *commands; i++) {
        if (!strcmp(words[1], commands[i].name)) {
            commands[i].run((int)strtol(words[2], NULL, 10));
            return 0;
        }
    }
    errx(2, "usage: services COMMAND NUMBER");
}
