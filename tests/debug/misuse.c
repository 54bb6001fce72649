/* Commits the error that the first argument names, or with a second argument does it right. */
#include <assert.h>
#include <errno.h>
#include <sched.h>
#include <slabscope/kmem.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "support/check.h"

#define FRAME __attribute__((noinline))
#define NO_TAIL_CALL() __asm__ volatile("" ::: "memory")
#define SIZE 100
#define MANY 3000

static struct kmem_cache *conns;
static bool wrong;

static void *announce(void *object)
{
    printf("%p\n", object);
    fflush(stdout);
    return object;
}

static FRAME char *conn_open(void)
{
    char *conn = kmem_cache_alloc(conns, GFP_KERNEL);

    NO_TAIL_CALL();
    return conn;
}

static FRAME void conn_close(void *conn)
{
    kmem_cache_free(conns, conn);
    NO_TAIL_CALL();
}

/* Allocates until every free object has had its turn, and none may come twice. */
static FRAME void reuse(void)
{
    static char *held[MANY];

    for (int i = 0; i < MANY; i++) {
        held[i] = conn_open();
        memcpy(held[i], &i, sizeof(i));
    }
    for (int i = 0; i < MANY; i++) {
        assert(memcmp(held[i], &i, sizeof(i)) == 0);
        conn_close(held[i]);
    }
}

static void overflow(void)
{
    char *conn = announce(conn_open());

    memset(conn, 'A', wrong ? SIZE + 2 : SIZE);
    conn_close(conn);
    NO_TAIL_CALL();
}

static void underflow(void)
{
    char *conn = announce(conn_open());

    conn[wrong ? -1 : 0] = 'A';
    conn_close(conn);
}

static void overflow_of_request(void)
{
    char *bytes = announce(kmalloc(50, GFP_KERNEL));

    bytes[wrong ? 50 : 49] = 'A';
    kfree(bytes);
}

/* NOLINTBEGIN(clang-analyzer-unix.Malloc): it knows kmalloc, but not krealloc */
static void overflow_after_shrinking(void)
{
    char *bytes = announce(krealloc(kmalloc(60, GFP_KERNEL), 50, GFP_KERNEL));

    bytes[wrong ? 50 : 49] = 'A';
    kfree(bytes);
}

static void overflow_before_growing(void)
{
    char *bytes = announce(kmalloc(50, GFP_KERNEL));

    bytes[wrong ? 50 : 49] = 'A';
    bytes = krealloc(bytes, 60, GFP_KERNEL);
    memset(bytes, 'A', 60);
    kfree(bytes);
}
/* NOLINTEND(clang-analyzer-unix.Malloc) */

static void overflow_of_large(void)
{
    char *bytes = announce(kmalloc(100000, GFP_KERNEL));

    bytes[wrong ? 100000 : 99999] = 'A';
    kfree(bytes);
}

static void long_overflow(void)
{
    char *conn = conn_open();

    memset(conn, 'A', wrong ? SIZE + 60 : SIZE);
    conn_close(conn);
}

/* The link lies in the middle of an object that is not poisoned. */
static void smashed_link(void)
{
    char *conn = announce(conn_open());

    conn_close(conn);
    if (wrong)
        memset(conn + 48, 'A', 8);
}

static void destroy_too_early(void)
{
    char *conn = announce(conn_open());

    reuse();
    if (!wrong)
        conn_close(conn);
    kmem_cache_destroy(conns);
    exit(0);
}

static void write_after_free(void)
{
    char *conn = announce(conn_open());

    conn_open(); /* keeps the page from going back */
    conn_close(conn);
    if (wrong)
        conn[17] = 'A';
}

/* Without a quarantine the stale pointer hits the next owner, and nothing looks amiss. */
static void write_after_reuse(void)
{
    char *conn = announce(conn_open());

    conn_close(conn);

    char *next = conn_open();

    (wrong ? conn : next)[17] = 'A';
    conn_close(next);
    reuse();
}

static void double_free(void)
{
    char *conn = announce(conn_open()), *other = conn_open(), *kept = conn_open();

    conn_close(conn);
    conn_close(other);
    if (wrong)
        conn_close(conn);
    conn_close(kept);
}

static void interior_pointer(void)
{
    char *conn = announce(conn_open());

    conn_close(wrong ? conn + 24 : conn);
}

static void foreign_pointer(void)
{
    static char not_allocated[SIZE];

    conn_close(announce(wrong ? not_allocated : conn_open()));
    NO_TAIL_CALL();
}

static void wrong_cache(void)
{
    struct kmem_cache *other = kmem_cache_create("other", 2 * SIZE, 0, 0, NULL);

    kmem_cache_free(wrong ? other : conns, announce(conn_open()));
}

/* Prints for each allocation whether it succeeded. */
static void failures(void)
{
    for (int i = 0; i < 1000; i++) {
        errno = 0;

        char *conn = conn_open();

        assert(conn || errno == ENOMEM);
        putchar(conn ? '.' : 'F');
    }
    exit(0);
}

/* Flips each guard byte of a kmalloc slot in turn, live and free, and prints how many. */
static void every_guard_byte(void)
{
    int flipped = 0;
    cpu_set_t here;

    /* On one CPU, a freed object is the next to be allocated. */
    CPU_ZERO(&here);
    CPU_SET(sched_getcpu(), &here);
    assert(sched_setaffinity(0, sizeof(here), &here) == 0);
    for (int size = 1; size <= 48; size += size < 16 ? 15 : 8) {
        int room = (size + 15) / 16 * 16;

        for (int at = -16; at < room + 32; at++) {
            bool is_metadata = at >= room + 8 && at < room + 20;
            char *bytes = kmalloc(size, GFP_KERNEL);

            if (!is_metadata && (at < 0 || at >= size))
                bytes[at] ^= 1, flipped++; /* NOLINT(clang-analyzer-core.uninit*) */
            kfree(bytes);
            if (!is_metadata)
                /* NOLINTNEXTLINE(clang-analyzer-core.uninit*,clang-analyzer-unix.Malloc) */
                bytes[at] ^= 1, flipped++;
            kfree(kmalloc(size, GFP_KERNEL));
        }
    }
    printf("%d\n", flipped);
    exit(0);
}

static void one_pair(void)
{
    conn_close(announce(conn_open()));
    exit(0);
}

static const struct scenario cases[] = {
    SCENARIO(overflow),          SCENARIO(underflow),
    SCENARIO(write_after_free),  SCENARIO(overflow_of_request),
    SCENARIO(double_free),       SCENARIO(overflow_after_shrinking),
    SCENARIO(interior_pointer),  SCENARIO(overflow_before_growing),
    SCENARIO(foreign_pointer),   SCENARIO(write_after_reuse),
    SCENARIO(wrong_cache),       SCENARIO(failures),
    SCENARIO(one_pair),          SCENARIO(every_guard_byte),
    SCENARIO(overflow_of_large), SCENARIO(long_overflow),
    SCENARIO(smashed_link),      SCENARIO(destroy_too_early),
};

int main(int argc, char **argv)
{
    conns = kmem_cache_create("conn", SIZE, 0, 0, NULL);
    wrong = argc == 2;
    for (unsigned i = 0; argc > 1 && i < sizeof(cases) / sizeof(*cases); i++)
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            reuse();
            return 0;
        }
    return 2;
}
