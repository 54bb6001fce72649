/* slabrun --leaks: stays beside the program, and listens for processes that are about to end. */
#include <errno.h>
#include <error.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "slabrun.h"

#define PATIENCE_MS 2000

static const int forwarded[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM};

enum {
    SIGNALS,
    ABSTRACT_SOCKET,
    PATH_SOCKET,
    CHANNELS
};

struct supervisor {
    struct search *search;
    struct pollfd channels[CHANNELS];
    char socket_name[64];
    bool ended, interrupted;
    int status; /* of the program, once it has ended */
};

/* -1 if that fails, which poll passes over. */
static int listen_on(const char *name, bool abstract)
{
    struct sockaddr_un address = hold_address(name, abstract);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    /* The program may become any user. A caller is known by its process id. */
    mode_t before = umask(0);
    bool bound = fd >= 0 && !bind(fd, (struct sockaddr *)&address, sizeof(address));

    umask(before);
    if (bound && !listen(fd, SOMAXCONN))
        return fd;
    if (fd >= 0)
        close(fd);
    return -1;
}

static void open_channels(struct supervisor *self)
{
    unsigned long secret = 0;
    sigset_t awaited;

    sigemptyset(&awaited);
    sigaddset(&awaited, SIGCHLD);
    for (size_t i = 0; i < sizeof(forwarded) / sizeof(forwarded[0]); i++)
        sigaddset(&awaited, forwarded[i]);
    sigprocmask(SIG_BLOCK, &awaited, &self->search->mask);
    signal(SIGCHLD, SIG_DFL);

    if (getrandom(&secret, sizeof(secret), GRND_NONBLOCK) < 0)
        secret = (unsigned long)&secret;
    snprintf(self->socket_name, sizeof(self->socket_name), "/tmp/slabrun-%d-%lx", getpid(), secret);
    self->channels[SIGNALS] = (struct pollfd){signalfd(-1, &awaited, SFD_CLOEXEC), POLLIN};
    self->channels[ABSTRACT_SOCKET] = (struct pollfd){listen_on(self->socket_name, true), POLLIN};
    if (self->channels[SIGNALS].fd < 0 || self->channels[ABSTRACT_SOCKET].fd < 0)
        error(EXIT_USAGE, errno, "cannot listen for the program's exit");
    self->channels[PATH_SOCKET] = (struct pollfd){listen_on(self->socket_name, false), POLLIN};
}

static pid_t start_program(char **program, const struct supervisor *self)
{
    pid_t child = fork();

    if (child < 0)
        error(EXIT_USAGE, errno, "cannot start %s", program[0]);
    if (child)
        return child;
    sigprocmask(SIG_SETMASK, &self->search->mask, NULL);
    setenv(SOCKET_VARIABLE, self->socket_name, 1);
    if (self->search->children)
        setenv(CHILDREN_VARIABLE, "1", 1);
    else
        unsetenv(CHILDREN_VARIABLE);
    exec_preloaded(program);
}

/* Anyone can connect, so only the program and its descendants are listened to. */
static void answer(struct search *search, int listener)
{
    int fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
    struct hold_message message;
    struct ucred peer;

    if (fd < 0)
        return;
    /* A caller that is stopped before it can speak must not hold the others up for good. */
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 30},
               sizeof(struct timeval));
    if (!getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)}) &&
        (peer.pid == search->program || (search->children && is_descendant(peer.pid))) &&
        recv(fd, &message, sizeof(message), 0) == sizeof(message)) {
        message.unmatched[sizeof(message.unmatched) - 1] = '\0';
        hear_from(search, peer.pid, &message);
    }
    /* A process that has forked meanwhile shares the connection, so closing is not enough. */
    shutdown(fd, SHUT_RDWR);
    close(fd);
}

/* A zombie still shows whether it had children. */
static void reap(struct supervisor *self)
{
    struct search *search = self->search;

    for (;;) {
        siginfo_t info = {0};
        int status;

        if (waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) || !info.si_pid)
            return;

        bool is_program = info.si_pid == search->program;

        search->had_children |=
            is_program ? status_of(info.si_pid).reaped_children : !is_disowned(info.si_pid);
        if (waitpid(info.si_pid, &status, 0) > 0 && is_program) {
            self->status = status;
            self->ended = true;
        }
    }
}

static void take_signal(struct supervisor *self)
{
    struct signalfd_siginfo info;

    if (read(self->channels[SIGNALS].fd, &info, sizeof(info)) != sizeof(info))
        return;
    if (info.ssi_signo == SIGCHLD)
        reap(self);
    else if (self->ended)
        self->interrupted = true;
    else if (info.ssi_code != SI_KERNEL) /* what a terminal sends, the program gets as well */
        kill(self->search->program, (int)info.ssi_signo);
}

static void supervise(struct supervisor *self)
{
    bool explained = false;

    while (!self->ended || (self->search->children && !self->interrupted && has_children())) {
        int ready = poll(self->channels, CHANNELS, self->ended && !explained ? PATIENCE_MS : -1);

        if (!ready) {
            error(0, 0, "waiting for the processes that the program left running; Ctrl-C stops");
            explained = true;
        }
        for (int i = 0; ready > 0 && i < CHANNELS; i++) {
            if (self->channels[i].revents && i == SIGNALS)
                take_signal(self);
            else if (self->channels[i].revents)
                answer(self->search, self->channels[i].fd);
        }
    }
    self->search->had_children |= has_children();
    self->search->incomplete |= self->interrupted;
}

/* Ends as the program did, but leaves no second core. */
static int die_of(int number)
{
    sigset_t only;

    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(number, SIG_DFL);
    sigemptyset(&only);
    sigaddset(&only, number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
    return 128 + number;
}

int run_and_search(char **program, struct search *search)
{
    struct supervisor self = {search};

    disown_children();
    prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0);
    open_channels(&self);
    search->program = start_program(program, &self);
    supervise(&self);
    if (self.channels[PATH_SOCKET].fd >= 0)
        unlink(self.socket_name);
    if (WIFSIGNALED(self.status))
        return die_of(WTERMSIG(self.status));

    int status = WEXITSTATUS(self.status);

    if (!search->heard && (status == EXIT_CANNOT_RUN || status == EXIT_NOT_FOUND))
        return status;

    int verdict = sum_up(search, basename(program[0]));

    return status ? status : verdict;
}
