/* The commonest slab crash: a write through a stale pointer, which hits the free pointer. */
#include <linux/module.h>
#include <linux/slab.h>

enum {
    SESSIONS = 4096,
    DEADLINE = 4242
};

struct stale_session {
    char name[64];
    unsigned long deadline; /* where SLUB keeps the link of a free kmalloc-128 object */
    char rest[56];
};

static struct stale_session *sessions[SESSIONS];
struct stale_session *stale_newest;

/* A freed object may wait in a sheaf. It has a link only once it is back in its slab. */
static struct stale_session *find_linked(void)
{
    for (int i = SESSIONS / 2; i < SESSIONS; i += 2)
        if (READ_ONCE(sessions[i]->deadline))
            return sessions[i];
    panic("stale: no freed object has a link");
}

static int __init stale_init(void)
{
    for (int i = 0; i < SESSIONS; i++)
        sessions[i] = kzalloc(sizeof(*sessions[i]), GFP_KERNEL | __GFP_NOFAIL);
    for (int i = 0; i < SESSIONS; i += 2)
        kfree(sessions[i]);
    stale_newest = find_linked();
    for (int i = 0; i < SESSIONS; i += 2)
        sessions[i] = NULL;
    pr_emerg("stale: object 0x%px\n", stale_newest);
    WRITE_ONCE(stale_newest->deadline, DEADLINE);

    for (int i = 0; i < 4 * SESSIONS; i++)
        WRITE_ONCE(sessions[0], kmalloc(sizeof(*sessions[0]), GFP_KERNEL));
    return -EAGAIN;
}

module_init(stale_init);
MODULE_DESCRIPTION("Writes to a freed object, and allocates until the kernel oopses");
MODULE_LICENSE("Dual MIT/GPL");
