/*
 * How `slabrun --leaks` looks at a process that is about to end. At exit the process connects to
 * slabrun's socket, sends a message and waits until slabrun hangs up; meanwhile slabrun runs
 * slabinfo on it. Nothing is inherited but the environment, because programs close descriptors
 * that they do not know, and no signal is sent, because one that has dropped root may send none.
 */
#ifndef KMEM_HOLD_H
#define KMEM_HOLD_H

#include <stdbool.h>
#include <stddef.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

/* The id of the process that slabrun started. */
#define PROGRAM_VARIABLE "SLABRUN_PROGRAM"
/* With --leaks: the name of the socket. With --children its descendants use it too. */
#define SOCKET_VARIABLE "SLABRUN_SOCKET"
#define CHILDREN_VARIABLE "SLABRUN_CHILDREN"

#define OWN_MALLOC_WARNING "slabrun: %s has a malloc of its own, so its blocks are not checked\n"
#define UNMATCHED_WARNING "slabrun: no cache of %s is named '%.*s', so nothing was checked for it\n"

struct hold_message {
    bool exiting;        /* or else it has just started, which only descendants say */
    bool own_malloc;     /* the program's calls do not reach libkmem */
    bool heap_unused;    /* nor has anything else allocated there */
    char unmatched[256]; /* from kmem_debug_unmatched */
};

/*
 * slabrun listens on a path and on the abstract address of the same name: a process in another
 * network namespace can reach only the first, and one in another root only the second.
 */
static inline struct sockaddr_un hold_address(const char *name, bool abstract)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    memcpy(address.sun_path + abstract, name, strnlen(name, sizeof(address.sun_path) - 2));
    return address;
}

/* libkmem-malloc's side, at start. */
void arrange_hold(bool serves_program);

#endif
