/* Builds a heap whose every object it knows, prints them as one line of JSON, and waits. */
#include <sched.h>
#include <slabscope/kmem.h>
#include <stdio.h>

enum {
    COUNT = 3000,
    OBJECT_SIZE = 100,
    LARGE_SIZE = 300000
};

static void *objects[COUNT];
int known_global[4];

static void move_to(const cpu_set_t *allowed, int turn)
{
    cpu_set_t one;

    turn %= CPU_COUNT(allowed);
    CPU_ZERO(&one);
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, allowed) && !turn--)
            CPU_SET(cpu, &one);
    sched_setaffinity(0, sizeof(one), &one);
}

/* The first third stays whole, so that there are full slabs too. */
static int is_freed(int i)
{
    return i >= COUNT / 3 && i % 3;
}

__attribute__((noinline)) static void open_conn(struct kmem_cache *cache, int i)
{
    objects[i] = kmem_cache_alloc(cache, GFP_KERNEL);
}

__attribute__((noinline)) static void close_conn(struct kmem_cache *cache, int i)
{
    kmem_cache_free(cache, objects[i]);
}

static void print_objects(const char *key, int freed)
{
    const char *comma = "";

    printf("\"%s\": [", key);
    for (int i = 0; i < COUNT; i++) {
        if (!is_freed(i) == !freed) {
            printf("%s\"%p\"", comma, objects[i]);
            comma = ",";
        }
    }
    printf("], ");
}

int main(int argc, char **argv)
{
    slab_flags_t flags = argc > 1 && argv[1][0] == 's' ? SLAB_SHEAVES : 0;
    struct kmem_cache *cache =
        kmem_cache_create("conn", OBJECT_SIZE, 0, flags | SLAB_NO_MERGE, NULL);
    cpu_set_t allowed;

    sched_getaffinity(0, sizeof(allowed), &allowed);
    for (int i = 0; i < COUNT; i++) {
        if (i % 500 == 0)
            move_to(&allowed, i / 500);
        open_conn(cache, i);
    }
    for (int i = 0; i < COUNT; i++) {
        if (i % 700 == 0)
            move_to(&allowed, i / 700 + 1);
        if (is_freed(i))
            close_conn(cache, i);
    }

    printf("{");
    print_objects("live", 0);
    print_objects("free", 1);
    printf("\"small\": \"%p\", \"large\": \"%p\", \"global\": \"%p\", ", kmalloc(70, GFP_KERNEL),
           kmalloc(LARGE_SIZE, GFP_KERNEL), (void *)known_global);
    printf("\"size\": %ld, \"slabs\": %ld, \"per_slab\": %ld}\n",
           kmem_cache_attribute(cache, "slab_size"), kmem_cache_attribute(cache, "slabs"),
           kmem_cache_attribute(cache, "objs_per_slab"));
    fflush(stdout);
    return getchar() != EOF;
}
