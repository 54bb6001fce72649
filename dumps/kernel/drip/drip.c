/*
 * Allocates on request, for the tests of the recorder. Writing "NAME COUNT" to /proc/drip does one
 * of the actions below so many times, and reading it tells how often each was done.
 */
#include <linux/module.h>
#include <linux/proc_fs.h>
#include <linux/sched.h>
#include <linux/seq_file.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

enum {
    WINDOW = 500,
    BULK = 16
};

struct drip_request {
    struct list_head link;
    struct rcu_head rcu;
    char payload[168];
};

static struct kmem_cache *tickets;
static LIST_HEAD(drip_history);
static struct drip_request *drip_window[WINDOW];
static DEFINE_MUTEX(lock);

static noinline struct drip_request *drip_new_request(void)
{
    return kzalloc(sizeof(struct drip_request), GFP_KERNEL | __GFP_NOFAIL);
}

/* The leak: an error path that forgets its request. */
static noinline void drip_reject(void)
{
    drip_new_request()->payload[0] = 'r';
}

static noinline void drip_lose_ticket(void)
{
    *(char *)kmem_cache_zalloc(tickets, GFP_KERNEL | __GFP_NOFAIL) = 't';
}

static noinline void drip_lose_buffer(void)
{
    void *buffer = kzalloc(5 * PAGE_SIZE, GFP_KERNEL);

    barrier_data(buffer);
}

/* Grows as fast as a leak, but a list holds it. */
static noinline void drip_archive(void)
{
    list_add(&drip_new_request()->link, &drip_history);
}

/* A working set: each request replaces the oldest. */
static noinline void drip_accept(void)
{
    static unsigned next;

    kfree(drip_window[next]);
    drip_window[next] = drip_new_request();
    next = (next + 1) % WINDOW;
}

static noinline void drip_retire(void)
{
    struct drip_request *request = drip_new_request();

    kfree_rcu(request, rcu);
}

static noinline void drip_batch(void)
{
    void *batch[BULK];

    for (int i = 0; i < BULK; i++)
        batch[i] = drip_new_request();
    kfree_bulk(BULK, batch);
}

/* Each call has a stack of its own: one frame for each bit of a counter. It keeps nothing. */
static noinline void drip_turn(unsigned path, int turns)
{
    if (!turns) {
        kfree(drip_new_request());
    } else if (path & 1) {
        drip_turn(path >> 1, turns - 1);
        asm volatile("nop"); /* keeps the two calls apart */
    } else {
        drip_turn(path >> 1, turns - 1);
        asm volatile("nop; nop");
    }
}

static noinline void drip_wander(void)
{
    static unsigned next;

    drip_turn(next++, 16);
}

static struct {
    const char *name;
    void (*act)(void);
    unsigned long done;
} actions[] = {
    {"reject", drip_reject},   {"ticket", drip_lose_ticket}, {"buffer", drip_lose_buffer},
    {"archive", drip_archive}, {"accept", drip_accept},      {"retire", drip_retire},
    {"batch", drip_batch},     {"wander", drip_wander},
};

static ssize_t drip_write(struct file *file, const char __user *text, size_t length, loff_t *at)
{
    char line[40] = "", name[sizeof line];
    unsigned count;

    if (length >= sizeof line || copy_from_user(line, text, length) ||
        sscanf(line, "%s %u", name, &count) != 2)
        return -EINVAL;
    for (size_t i = 0; i < ARRAY_SIZE(actions); i++) {
        if (strcmp(name, actions[i].name))
            continue;
        mutex_lock(&lock);
        /* Others get their turn between two actions, as they would between system calls. */
        for (actions[i].done += count; count--; schedule())
            actions[i].act();
        mutex_unlock(&lock);
        return length;
    }
    return -ENOENT;
}

static int drip_show(struct seq_file *file, void *unused)
{
    for (size_t i = 0; i < ARRAY_SIZE(actions); i++)
        seq_printf(file, "%s %lu\n", actions[i].name, actions[i].done);
    return 0;
}

static int drip_open(struct inode *inode, struct file *file)
{
    return single_open(file, drip_show, NULL);
}

static const struct proc_ops operations = {.proc_open = drip_open,
                                           .proc_read = seq_read,
                                           .proc_write = drip_write,
                                           .proc_release = single_release};

/* No other cache has objects of this size. */
static int __init drip_init(void)
{
    tickets = kmem_cache_create("drip_ticket", 1336, 0, SLAB_PANIC, NULL);
    return proc_create("drip", 0600, NULL, &operations) ? 0 : -ENOMEM;
}

module_init(drip_init);
MODULE_DESCRIPTION("Leaks and churns on request, for Slabscope's tests");
MODULE_LICENSE("Dual MIT/GPL");
