/*
 * Overflows one member of a struct into the next.
 *
 * Settings: SLUB_DEBUG=FZPU
 * SLUB: nothing
 * SLAB: nothing
 * SLOB: nothing
 */
#include "corpus.h"

struct user {
    char name[16];
    int is_admin;
};

static void scenario(bool faulty)
{
    struct user *user = calloc(1, sizeof(*user));

    memset(user->name, 'x', faulty ? 20 : 16);
    checkpoint(user);
    free(user);
}
