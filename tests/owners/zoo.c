/*
 * A heap with known owners, types and references. Prints the addresses as JSON, inverted so that
 * the program itself keeps no pointer, then waits.
 */
#include <inttypes.h>
#include <pthread.h>
#include <semaphore.h>
#include <slabscope/kmem.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define OPAQUE __attribute__((noinline))

enum colour {
    RED,
    GREEN = 5
};

struct animal {
    struct animal *parent;
    const char *sound;
    char name[12];
    int legs;
    struct {
        short x, y;
    } at;
    union {
        unsigned char tag[2];
        unsigned short both;
    };
    int mood : 3;
    unsigned age : 9;
    enum colour colour;
    bool tame;
    double weight;
    uint64_t huge;
};

struct link {
    char before[16];
    char *next;
    char after[40];
};

struct operations {
    void (*run)(void);
} good_ops, leaky_ops;

struct link *chain_root, *long_way, *deep_root;
struct animal *herd[50];
void *small[300], *big[7], *merged[3200], *dangling, *large;
__thread void *volatile in_tls;

static struct kmem_cache *links;
static sem_t settled;

static void *show(const char *name, void *object)
{
    printf("\"%s\": %" PRIuPTR ", ", name, ~(uintptr_t)object);
    return object;
}

static OPAQUE struct link *new_link(void *next)
{
    struct link *link = kmem_cache_zalloc(links, GFP_KERNEL);

    link->next = next;
    return link;
}

static OPAQUE void make_herd(void)
{
    struct kmem_cache *cache =
        kmem_cache_create("animal", sizeof(struct animal), 0, SLAB_STORE_USER, NULL);

    for (int i = 0; i < 50; i++) {
        herd[i] = kmem_cache_alloc(cache, GFP_KERNEL);
        *herd[i] = (struct animal){.parent = i ? herd[0] : NULL,
                                   .sound = "\"moo\"\033[2J",
                                   .legs = -i,
                                   .at = {1, -2},
                                   .tag = {1, 2},
                                   .mood = -3,
                                   .age = 300,
                                   .colour = GREEN,
                                   .tame = true,
                                   .weight = 1.5,
                                   .huge = UINT64_MAX};
        snprintf(herd[i]->name, sizeof(herd[i]->name), "cow%d", i);
    }
    show("first_animal", herd[0]);
}

static OPAQUE void cull(void)
{
    for (int i = 45; i < 50; i++)
        kfree(herd[i]);
    dangling = show("culled", herd[49]);
    memset(&herd[45], 0, 5 * sizeof(herd[0]));
}

static OPAQUE void make_small(void)
{
    for (int i = 0; i < 300; i++)
        small[i] = kzalloc(100, GFP_KERNEL);
}

static OPAQUE void make_big(void)
{
    for (int i = 0; i < 7; i++)
        big[i] = kzalloc(110, GFP_KERNEL);
    large = show("large", kzalloc(3 << 20, GFP_KERNEL));
}

/* Two users of one merged cache. Both carry data that differs from object to object. */
static OPAQUE void make_merged(void)
{
    struct kmem_cache *good = kmem_cache_create("good", 1000, 0, 0, NULL);
    struct kmem_cache *leaky = kmem_cache_create("leaky", 1000, 0, 0, NULL);

    for (uintptr_t i = 0; i < 3200; i++) {
        bool is_good = i % 16 == 0;
        void **object = merged[i] = kmem_cache_zalloc(is_good ? good : leaky, GFP_KERNEL);

        object[is_good ? 0 : 1] = is_good ? &good_ops : &leaky_ops;
        object[4] = i % 3 ? herd[1] : NULL;
        object[5] = (void *)(i * 7919);
    }
}

static OPAQUE void make_chains(void)
{
    char *d = show("d", new_link(NULL));

    chain_root = show("a", new_link(show("b", new_link(show("c", new_link(d + 24))))));
    long_way = new_link(d);
    for (int i = 0; i < 5; i++)
        long_way = new_link(long_way);
    deep_root = show("deep", new_link(NULL));
    for (int i = 1; i < 200; i++)
        deep_root = new_link(deep_root);
    show("lost", new_link(show("held_by_lost", new_link(NULL))));
}

static void *make_all(void *arg)
{
    make_herd();
    make_small();
    make_big();
    make_merged();
    make_chains();
    cull();
    return arg;
}

static void *hold_on_stack(void *arg)
{
    void *volatile local = show("on_stack", new_link(NULL));

    printf("\"holder\": %d, ", gettid());
    sem_post(&settled);
    while (pause())
        continue;
    return local ? arg : NULL;
}

int main(void)
{
    pthread_t thread;

    links = kmem_cache_create("link", sizeof(struct link), 0, SLAB_STORE_USER, NULL);
    printf("{");
    sem_init(&settled, 0, 0);
    pthread_create(&thread, NULL, hold_on_stack, NULL);
    sem_wait(&settled);
    /* On a thread that ends, so that no live frame has a stale copy of a pointer. */
    pthread_create(&thread, NULL, make_all, NULL);
    pthread_join(thread, NULL);
    in_tls = show("in_tls", new_link(NULL));
    printf("\"pid\": %d}\n", getpid());
    fflush(stdout);
    return getchar() == 'x';
}
