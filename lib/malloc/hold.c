#include "hold.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "../kmem/debug/debug.h"
#include "../kmem/description.h"
#include "../kmem/kmalloc.h"
#include "rebind.h"

int __cxa_atexit(void (*function)(void *), void *argument, void *library);

static char socket_name[sizeof(struct sockaddr_un)];
static pid_t program;
static bool with_children, own_malloc;

static int connect_to(struct sockaddr_un address)
{
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);

    if (fd < 0 || connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;
    close(fd);
    return -1;
}

/* Under Yama, slabinfo is no ancestor of ours, but it is a child of the one who listens. */
static void allow_tracing(int fd)
{
    struct ucred peer;

    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)}) == 0)
        prctl(PR_SET_PTRACER, peer.pid, 0, 0, 0);
}

/* No handler or cancellation may change the heap, or end the process, between two searches. */
static void tell_slabrun(const struct hold_message *message)
{
    int saved = errno, cancellation;
    sigset_t all, before;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);

    int fd = connect_to(hold_address(socket_name, true));

    if (fd < 0)
        fd = connect_to(hold_address(socket_name, false));
    if (fd >= 0) {
        if (message->exiting)
            allow_tracing(fd);
        if (send(fd, message, sizeof(*message), MSG_NOSIGNAL) > 0)
            while (recv(fd, &(char){0}, 1, 0) < 0 && errno == EINTR)
                continue;
        close(fd);
    }
    pthread_setcancelstate(cancellation, NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = saved;
}

static void announce(void)
{
    tell_slabrun(&(struct hold_message){.exiting = false});
}

static void hold(void *unused)
{
    struct hold_message message = {.exiting = true, .own_malloc = own_malloc};

    (void)unused;
    if (!with_children && getpid() != program)
        return;
    /* The report belongs after the program's own output. */
    fflush(NULL);
    message.heap_unused = own_malloc && !kmem_usage().peak;
    kmem_debug_unmatched(message.unmatched, sizeof(message.unmatched));
    kmem_exiting_thread = gettid();
    tell_slabrun(&message);
}

static void warn_of_unmatched(void *unused)
{
    char names[sizeof(((struct hold_message *)0)->unmatched)];

    (void)unused;
    kmem_debug_unmatched(names, sizeof(names));
    for (char *name = names, *end; getpid() == program && (end = strchr(name, ',')); name = end + 1)
        dprintf(STDERR_FILENO, UNMATCHED_WARNING, program_invocation_short_name, (int)(end - name),
                name);
}

/* Whether anything but this library is linked with libkmem, and so may create caches later. */
static bool may_create_caches(void)
{
    for (const struct link_map *map = _r_debug.r_map; map; map = map->l_next) {
        const char *names = dynamic_address(map, DT_STRTAB);

        for (const Elf64_Dyn *entry = map->l_ld; names && entry->d_tag; entry++)
            if (entry->d_tag == DT_NEEDED && strstr(names + entry->d_un.d_val, "libkmem.so") &&
                map->l_ld != _DYNAMIC)
                return true;
    }
    return false;
}

/* Without --leaks slabrun is gone, so the program speaks for it, as early as it can know. */
static void warn_of_unchecked(void)
{
    if (own_malloc)
        dprintf(STDERR_FILENO, OWN_MALLOC_WARNING, program_invocation_short_name);
    if (may_create_caches())
        __cxa_atexit(warn_of_unmatched, NULL, NULL);
    else
        warn_of_unmatched(NULL);
}

void arrange_hold(bool serves_program)
{
    const char *id = secure_getenv(PROGRAM_VARIABLE), *name = secure_getenv(SOCKET_VARIABLE);

    program = id ? (pid_t)strtol(id, NULL, 10) : 0;
    own_malloc = !serves_program;
    if (!name) {
        if (program == getpid())
            warn_of_unchecked();
        return;
    }
    snprintf(socket_name, sizeof(socket_name), "%s", name);
    with_children = secure_getenv(CHILDREN_VARIABLE);
    if (with_children) {
        announce();
        pthread_atfork(NULL, NULL, announce);
    }
    /* Registered before the program starts and for no library, it runs after every destructor. */
    __cxa_atexit(hold, NULL, NULL);
}
