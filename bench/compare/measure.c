/* Prints one figure for allocators.py: `measure WHAT N`, on the allocator of SLAB_ALLOCATOR. */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <slabscope/kmem.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define PAIRS 2000000
#define MAX_THREADS 64
#define CACHES 100
#define PER_CPU 64

static struct kmem_cache *caches[CACHES];
static long threads;
static int emulated_cpu = -1, cpus_are_emulated;

/*
 * These two stand in for libc's, to show the allocator a larger machine: its CPUs are those in
 * the file "possible" of the current folder, and one thread plays each in turn.
 */
int open64(const char *path, int flags, ...)
{
    long fd = strcmp(path, "/sys/devices/system/cpu/possible")
                  ? -1
                  : syscall(SYS_openat, AT_FDCWD, "possible", flags, 0);

    cpus_are_emulated |= fd >= 0;
    return (int)(fd >= 0 ? fd : syscall(SYS_openat, AT_FDCWD, path, flags, 0));
}

int sched_getcpu(void)
{
    unsigned cpu = 0;

    return emulated_cpu >= 0 ? emulated_cpu : getcpu(&cpu, NULL) ? -1 : (int)cpu;
}

static uint32_t below(uint64_t *state, uint32_t bound)
{
    *state = *state * 6364136223846793005 + 1442695040888963407;
    return (*state >> 32) * bound >> 32;
}

static void *filled(void *object, size_t size)
{
    if (!object)
        abort();
    return memset(object, 1, size);
}

static void *take(struct kmem_cache *cache, size_t touched)
{
    return filled(kmem_cache_alloc(cache, GFP_KERNEL), touched);
}

static size_t size_of_cache(int index)
{
    return 24 + 8 * (index * index / 130);
}

static void create_caches(void)
{
    for (int i = 0; i < CACHES; i++)
        caches[i] = kmem_cache_create("cache", size_of_cache(i), 0, SLAB_NO_MERGE, NULL);

    /* Each allocator has figures that the others lack. */
    const char *in_use = kmem_cache_attribute(caches[0], "batchcount") >= 0 ? "slab"
                         : kmem_cache_attribute(caches[0], "partial") >= 0  ? "slub"
                                                                            : "slob";
    const char *wanted = getenv("SLAB_ALLOCATOR");

    if (!wanted || strcmp(wanted, in_use) != 0)
        errx(1, "SLAB_ALLOCATOR does not name the allocator in use, which is %s", in_use);
}

static double resident_kib(void)
{
    char text[4096] = "";
    int fd = open("/proc/self/smaps_rollup", O_RDONLY);

    if (read(fd, text, sizeof(text) - 1) < 0 || !strstr(text, "Anonymous:"))
        abort();
    close(fd);
    return atof(strstr(text, "Anonymous:") + strlen("Anonymous:"));
}

static void *pairs(void *unused)
{
    for (long i = 0; i < PAIRS / threads; i++)
        kmem_cache_free(caches[25], take(caches[25], 1));
    return unused;
}

/* Each thread replaces objects at random in one table, so it frees what the others allocated. */
static void *exchanges(void *seed)
{
    static void *table[20000];
    uint64_t state = (uintptr_t)seed;

    for (long i = 0; i < PAIRS / threads; i++) {
        uint32_t slot = below(&state, 20000), *object = take(caches[25], 1);

        *object = slot;
        object = __atomic_exchange_n(&table[slot], object, __ATOMIC_ACQ_REL);
        if (object && *object != slot)
            errx(1, "an object was handed out twice");
        kmem_cache_free(caches[25], object);
    }
    return NULL;
}

static double nanoseconds_a_pair(void *(*body)(void *), long count)
{
    pthread_t thread[MAX_THREADS];
    struct timespec start, end;

    threads = count;
    create_caches();
    clock_gettime(CLOCK_MONOTONIC, &start);
    for (long i = 0; i < threads; i++)
        pthread_create(&thread[i], NULL, body, (void *)i);
    for (long i = 0; i < threads; i++)
        pthread_join(thread[i], NULL);
    clock_gettime(CLOCK_MONOTONIC, &end);
    return ((double)(end.tv_sec - start.tv_sec) * 1e9 + (double)(end.tv_nsec - start.tv_nsec)) /
           PAIRS;
}

static double pair(long count)
{
    return nanoseconds_a_pair(pairs, count);
}

static double exchange(long count)
{
    return nanoseconds_a_pair(exchanges, count);
}

/* Resident bytes for each byte asked for, with `count` objects in each cache. */
static double footprint(long count)
{
    double before = resident_kib(), asked = 0;

    create_caches();
    for (long round = 0; round < count; round++) {
        for (int i = 0; i < CACHES; i++) {
            take(caches[i], size_of_cache(i));
            asked += (double)size_of_cache(i);
        }
    }
    double held = (resident_kib() - before) * 1024;

    if (held < asked)
        errx(1, "the objects take less memory than their sizes, so they overlap");
    return held / asked;
}

/* MiB that stay with nothing alive, once each CPU has allocated, and it and the next have freed. */
static double idle(long cpus)
{
    void *objects[PER_CPU];

    create_caches();
    if (!cpus_are_emulated)
        errx(1, "the allocator did not read the file \"possible\"");
    for (int i = 0; i < CACHES; i++) {
        for (int cpu = 0; cpu < cpus; cpu++) {
            emulated_cpu = cpu;
            for (int n = 0; n < PER_CPU; n++)
                objects[n] = take(caches[i], size_of_cache(i));
            for (int n = 0; n < PER_CPU; n++) {
                emulated_cpu = (cpu + n % 2) % (int)cpus;
                kmem_cache_free(caches[i], objects[n]);
            }
        }
    }
    return resident_kib() / 1024;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        double (*measure)(long);
    } figures[] = {
        {"pair", pair}, {"exchange", exchange}, {"footprint", footprint}, {"idle", idle}};

    /* Huge pages would round every figure of memory up to 2 MiB. */
    prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
    for (size_t i = 0; argc == 3 && i < sizeof(figures) / sizeof(*figures); i++)
        if (!strcmp(argv[1], figures[i].name))
            return printf("%f\n", figures[i].measure(atol(argv[2]))) < 0;
    return 2;
}
