/*
 * usage: limit KDUMP < DESCRIPTORS
 * Prints the seconds that all cores take to decompress these pages of 4 KiB, and the CPU time. The
 * file is mapped beforehand, and each page overwrites the last: no reader can do less.
 */
#include <err.h>
#include <fcntl.h>
#include <libdeflate.h>
#include <lzo/lzo1x.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>
#include <zstd.h>

enum {
    PAGE = 4096,
    MAX_PAGES = 1 << 22,
    PIECE = 256,
};

static struct descriptor {
    uint64_t offset;
    uint32_t size, compression;
    uint64_t unused;
} pages[MAX_PAGES];
static size_t count;
static atomic_size_t next;
static const unsigned char *file;

static bool decode(const struct descriptor *page, struct libdeflate_decompressor *zlib,
                   ZSTD_DCtx *zstd, unsigned char *out)
{
    const unsigned char *in = file + page->offset;
    lzo_uint length = PAGE;

    switch (page->compression) {
    case 0x01:
        return !libdeflate_zlib_decompress(zlib, in, page->size, out, PAGE, NULL);
    case 0x02:
        return lzo1x_decompress_safe(in, page->size, out, &length, NULL) == LZO_E_OK;
    case 0x20:
        return ZSTD_decompressDCtx(zstd, out, PAGE, in, page->size) == PAGE;
    default:
        return !page->compression;
    }
}

static void *work(void *unused)
{
    struct libdeflate_decompressor *zlib = libdeflate_alloc_decompressor();
    ZSTD_DCtx *zstd = ZSTD_createDCtx();
    unsigned char out[PAGE];

    for (size_t first; (first = atomic_fetch_add(&next, PIECE)) < count;)
        for (size_t i = first; i < first + PIECE && i < count; i++)
            if (!decode(&pages[i], zlib, zstd, out))
                errx(1, "page %zu does not decompress", i);
    libdeflate_free_decompressor(zlib);
    ZSTD_freeDCtx(zstd);
    return unused;
}

static double seconds(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

int main(int argc, char **argv)
{
    int fd = argc == 2 ? open(argv[1], O_RDONLY) : -1;
    pthread_t threads[CPU_SETSIZE];
    cpu_set_t cores;

    if (fd < 0 || sched_getaffinity(0, sizeof(cores), &cores))
        err(2, "usage: limit KDUMP < DESCRIPTORS");
    file = mmap(NULL, lseek(fd, 0, SEEK_END), PROT_READ, MAP_SHARED | MAP_POPULATE, fd, 0);
    if (file == MAP_FAILED)
        err(1, "mmap");
    count = fread(pages, sizeof(*pages), MAX_PAGES, stdin);

    double wall = seconds(CLOCK_MONOTONIC), cpu = seconds(CLOCK_PROCESS_CPUTIME_ID);
    int started = 0;

    while (started < CPU_COUNT(&cores))
        if (pthread_create(&threads[started++], NULL, work, NULL))
            errx(1, "cannot start a thread");
    while (started)
        pthread_join(threads[--started], NULL);
    printf("%f %f\n", seconds(CLOCK_MONOTONIC) - wall, seconds(CLOCK_PROCESS_CPUTIME_ID) - cpu);
    return 0;
}
