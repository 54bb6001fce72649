/* Makes the guest kernel allocate known numbers of objects through system calls alone. */
#include <err.h>
#include <fcntl.h>
#include <linux/kexec.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define CHECK(call) checked((long)(call), #call)

enum {
    PINNED = 3000
};

static long checked(long result, const char *call)
{
    if (result == -1)
        err(1, "%s", call);
    return result;
}

static void move_to_cpu(long number)
{
    cpu_set_t set;

    CPU_ZERO(&set);
    CPU_SET(number % sysconf(_SC_NPROCESSORS_ONLN), &set);
    CHECK(sched_setaffinity(0, sizeof set, &set));
}

/*
 * An epoll registration is one eventpoll_pwq, and a shared mapping is one vm_area_struct. Every
 * third is given back on another CPU. Prints the registrations left, then waits.
 */
static void pin(char **args)
{
    static int events[PINNED];
    static void *maps[PINNED];
    const int turn = PINNED / 8;
    struct epoll_event wanted = {.events = EPOLLIN};
    int poller = (int)CHECK(epoll_create1(0));
    int live = 0;

    (void)args;
    CHECK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){2UL * PINNED, 2UL * PINNED}));
    for (int i = 0; i < PINNED; i++, live++) {
        if (i % turn == 0)
            move_to_cpu(i / turn);
        events[i] = (int)CHECK(eventfd(0, 0));
        CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, events[i], &wanted));
        CHECK(maps[i] = mmap(NULL, 1, PROT_READ, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
    }
    for (int i = 0; i < PINNED; i += 3, live--) {
        if (i % turn == 0)
            move_to_cpu(i / turn + 1);
        CHECK(epoll_ctl(poller, EPOLL_CTL_DEL, events[i], NULL));
        CHECK(munmap(maps[i], 1));
    }
    dprintf(STDOUT_FILENO, "%d\n", live);
    close(STDOUT_FILENO);
    pause();
}

static const char *file_name(long number)
{
    static char name[32];

    snprintf(name, sizeof name, "%ld", number);
    return name;
}

static void make_files(long count)
{
    for (long i = 0; i < count; i++)
        CHECK(syscall(SYS_mknodat, AT_FDCWD, file_name(i), S_IFREG | 0600, 0));
}

static void remove_files(long count, long step)
{
    for (long i = 0; step && i < count; i += step)
        CHECK(unlink(file_name(i)));
}

static void files(char **args)
{
    long count = strtol(args[1], NULL, 10);

    CHECK(chdir(args[0]));
    make_files(count);
    remove_files(count, strtol(args[2], NULL, 10));
}

static void churn(char **args)
{
    CHECK(chdir(args[0]));
    for (long round = 0;; round++) {
        make_files(300);
        move_to_cpu(round);
        if (CHECK(fork()) == 0) {
            remove_files(300, 1);
            _exit(0);
        }
        CHECK(wait(NULL));
    }
}

static void load_crash_kernel(char **args)
{
    CHECK(syscall(SYS_kexec_file_load, CHECK(open(args[0], O_RDONLY)),
                  CHECK(open(args[1], O_RDONLY)), strlen(args[2]) + 1, args[2],
                  KEXEC_FILE_ON_CRASH));
}

static const struct {
    const char *name;
    int arguments;
    void (*run)(char **args);
} jobs[] = {
    {"pin", 0, pin},
    {"files", 3, files},
    {"churn", 1, churn},
    {"kexec", 3, load_crash_kernel},
};

int main(int argc, char **argv)
{
    for (size_t i = 0; i < sizeof jobs / sizeof *jobs; i++) {
        if (argc == jobs[i].arguments + 2 && strcmp(argv[1], jobs[i].name) == 0) {
            jobs[i].run(argv + 2);
            return 0;
        }
    }
    errx(2, "usage: pin | files DIR COUNT REMOVE_STEP | churn DIR | kexec KERNEL INITRD CMDLINE");
}
