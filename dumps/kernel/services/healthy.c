/* What the host does on a good day. */
#include "services.h"

#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <sys/xattr.h>

enum {
    PER_FOLDER = 100,
    WORKERS = 25,
    FLOWS = 6,
    QUEUED = 4,
    FINISHED_JOBS = 4
};

static const char *const disks[] = {"ext4", "xfs", "btrfs"};
static const char *const roles[] = {"nginx", "postgres", "redis", "java", "node"};
static const char message[300] = {PEAR_VERSION};

void make_files(int count)
{
    join_cgroup("/system/installer");
    for (int disk = 0; disk < 3; disk++) {
        CHECK(mkdir(text("/srv/%s/data", disks[disk]), 0755));
        for (int i = 0; i < count; i++) {
            const char *folder = text("/srv/%s/data/%d", disks[disk], i / PER_FOLDER);
            const char *path = text("%s/file-%d", folder, i % PER_FOLDER);

            if (i % PER_FOLDER == 0)
                CHECK(mkdir(folder, 0755));
            write_file(path, i % 4 ? 0 : 3000);
            if (i % 20 == 0)
                CHECK(setxattr(path, "user.origin", "installer", 9, 0));
            if (i % 4 == 0)
                access(text("%s.conf", path), F_OK);
        }
    }
    CHECK(mkdir("/srv/xfs/logs", 0755));
    for (int i = 0; i < FINISHED_JOBS; i++)
        run_job(text("/jobs/setup-%d", i), write_job_log, 9000 + i);
    printf("{\"files\": %d, \"finished_jobs\": %d}", 3 * count, FINISHED_JOBS);
}

static void *idle(void *unused)
{
    pause();
    return unused;
}

static void open_files(int poller, int number)
{
    struct epoll_event wanted = {.events = EPOLLIN};
    int file = CHECK(open(text("%d/file-%d", number % 2, number * 4), O_RDONLY));
    int watcher = CHECK(inotify_init());
    int timer = CHECK(timerfd_create(CLOCK_MONOTONIC, 0));
    int ends[4];

    CHECK(mmap(NULL, 4096, PROT_READ, MAP_SHARED | MAP_POPULATE, file, 0));
    CHECK(fcntl(file, F_SETLK, &(struct flock){.l_type = F_RDLCK}));
    write_file(text("worker-%d.pid", number), 6);
    CHECK(inotify_add_watch(watcher, "0", IN_CREATE));
    CHECK(timerfd_settime(timer, 0, &(struct itimerspec){.it_value.tv_sec = 86400}, NULL));
    CHECK(pipe(ends));
    CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends + 2));
    CHECK(write(ends[1], message, sizeof message));
    CHECK(write(ends[3], message, sizeof message));
    for (int *at = (int[]){watcher, timer, CHECK(eventfd(0, 0)), ends[0], ends[2], 0}; *at; at++)
        CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, *at, &wanted));
}

static void open_sockets(int poller, int number)
{
    int inbox = bound_socket(SOCK_DGRAM, "127.0.0.1", 9000 + number);
    int local = connected_socket(SOCK_DGRAM, "127.0.0.1", 9000 + number);

    CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, inbox, &(struct epoll_event){.events = EPOLLIN}));
    for (int i = 0; i < QUEUED; i++)
        CHECK(write(local, message, sizeof message));
    CHECK(write(connected_socket(SOCK_STREAM, HOST, HELD_PORT), message, sizeof message));
    CHECK(write(connected_socket(SOCK_DGRAM, HOST, QUEUE_PORT), message, sizeof message));
    for (int i = 0; i < FLOWS; i++) {
        int flow = connected_socket(SOCK_DGRAM, HOST, i ? 20000 + i : PEAR_PORT);

        CHECK(write(flow, message, 40));
        close(flow);
    }
}

static void work(int pod, int number, int ready)
{
    int poller = CHECK(epoll_create1(0));
    pthread_t thread;

    prctl(PR_SET_NAME, roles[pod % 5]);
    open_files(poller, number);
    open_sockets(poller, number);
    if (number % 5 == 0) {
        int pear = CHECK(open("/dev/pear", O_RDWR));

        ask_pear(pear, PEAR_CONFIGURE, number, pod);
        ask_pear(pear, PEAR_SUBMIT, 1, 64);
    }
    if (number % 8 == 0)
        pthread_create(&thread, NULL, idle, NULL);
    CHECK(write(ready, "", 1));
    close(ready);
    idle(NULL);
}

static void run_pod(int pod, int ready)
{
    const char *home = text("/srv/xfs/pod%d", pod);

    CHECK(mkdir(home, 0755));
    CHECK(chdir(home));
    CHECK(mkdir("upper", 0755) | mkdir("work", 0755) | mkdir("root", 0755));
    join_cgroup(text("/pods/pod%d", pod));
    join_network(pod);
    CHECK(unshare(CLONE_NEWNS | CLONE_NEWUTS | CLONE_NEWIPC | CLONE_NEWPID));
    CHECK(mount("overlay", "root", "overlay", 0,
                text("lowerdir=/srv/%s/data,upperdir=upper,workdir=work", disks[pod % 3])));
    CHECK(chdir("root"));
    for (int number = 0; number < WORKERS; number++) {
        if (!CHECK(fork()))
            work(pod, number, ready);
    }
    close(ready);
    idle(NULL);
}

static void serve(struct pollfd *doors)
{
    join_cgroup("/system/proxy");
    prctl(PR_SET_NAME, "proxy");
    while (poll(doors, 2, -1) > 0) {
        if (doors[0].revents)
            CHECK(accept(doors[0].fd, NULL, NULL));
        if (doors[1].revents)
            close(accept(doors[1].fd, NULL, NULL));
    }
    exit(1);
}

void start_pods(int count)
{
    struct pollfd doors[] = {{.fd = bound_socket(SOCK_STREAM, HOST, HELD_PORT), .events = POLLIN},
                             {.fd = bound_socket(SOCK_STREAM, HOST, BRIEF_PORT), .events = POLLIN}};
    int queue = bound_socket(SOCK_DGRAM, HOST, QUEUE_PORT);
    int started = 0;

    CHECK(setsockopt(queue, SOL_SOCKET, SO_RCVBUFFORCE, &(int){8 << 20}, sizeof(int)));
    CHECK(listen(doors[0].fd, 1024) | listen(doors[1].fd, 1024));
    if (!CHECK(fork()))
        serve(doors);
    CHECK(close(queue) | close(doors[0].fd) | close(doors[1].fd));
    for (int pod = 0; pod < count; pod++) {
        int ready[2];
        char byte;

        CHECK(pipe(ready));
        if (!CHECK(fork()))
            run_pod(pod, ready[1]);
        close(ready[1]);
        while (read(ready[0], &byte, 1) == 1)
            started++;
        close(ready[0]);
    }
    if (started != count * WORKERS)
        errx(1, "only %d workers started", started);
    printf("{\"pods\": %d, \"workers\": %d, \"queued\": [{\"port\": %d, \"packets\": %d}, "
           "{\"port\": 9000, \"packets\": %d}]}",
           count, started, QUEUE_PORT, started, count * QUEUED);
}

static void churn_files(unsigned int turn)
{
    const char *path = text("/srv/%s/data/scratch-%u", disks[turn % 3], turn % 600);

    if (unlink(path))
        write_file(path, 2000);
}

static void churn_network(unsigned int turn)
{
    int stream = connected_socket(SOCK_STREAM, HOST, BRIEF_PORT);
    int control = connected_socket(SOCK_DGRAM, HOST, PEAR_PORT);
    int pear = CHECK(open("/dev/pear", O_RDWR));

    CHECK(write(control, message, sizeof message));
    ask_pear(pear, PEAR_SUBMIT, turn % 4, 100);
    CHECK(close(stream) | close(control) | close(pear));
}

static void churn_processes(unsigned int turn)
{
    if (!CHECK(fork())) {
        execl("/bin/busybox", turn % 2 ? "true" : "false", NULL);
        _exit(1);
    }
    wait(NULL);
}

void churn(int kind)
{
    static void (*const kinds[])(unsigned int) = {churn_files, churn_network, churn_processes};

    join_cgroup("/system/churn");
    join_network(0);
    for (unsigned int turn = 0;; turn++)
        kinds[kind % 3](turn);
}
