#include "source/kernel/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/parallel.h"
#include "base/resources.h"

enum {
    UNMAP_PIECE = 64 << 20,
    /* The kernel cuts one request for readahead down to the disk's largest transfer. */
    READ_AHEAD_PIECE = 256 << 10
};

/* Each page that is touched stays in the process's resident set and page tables. */
static const uint64_t MAX_MAPPED = 16ULL << 30;

static struct ss_file *keep(struct ss_log *log, struct ss_file file)
{
    struct ss_file *kept = malloc(sizeof(*kept));

    if (kept)
        *kept = file;
    else
        (void)ss_no_memory(log);
    return kept;
}

struct ss_file *ss_file_from_bytes(struct ss_log *log, const void *bytes, size_t size)
{
    return keep(log, (struct ss_file){-1, bytes, size});
}

struct ss_file *ss_file_open(struct ss_log *log, const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct ss_file *file = NULL;
    struct stat status;

    if (fd < 0 || fstat(fd, &status))
        ss_set_error(log, "cannot read %s: %s", path, strerror(errno));
    else if (!S_ISREG(status.st_mode))
        ss_set_error(log, "cannot read %s: it is not a regular file", path);
    else
        file = keep(log, (struct ss_file){fd, NULL, status.st_size});
    if (!file && fd >= 0)
        close(fd);
    return file;
}

void ss_file_try_mapping(struct ss_file *file)
{
    if (file->bytes || file->size > SS_MIN(MAX_MAPPED, ss_address_space() / 4))
        return;

    void *bytes = mmap(NULL, file->size, PROT_READ, MAP_PRIVATE, file->fd, 0);

    file->bytes = bytes == MAP_FAILED ? NULL : bytes;
}

static bool drop_piece(void *arg, size_t piece, unsigned worker)
{
    const struct ss_file *file = arg;
    size_t offset = piece * UNMAP_PIECE;

    (void)worker;
    madvise((void *)(file->bytes + offset), SS_MIN(file->size - offset, (uint64_t)UNMAP_PIECE),
            MADV_DONTNEED);
    return true;
}

/* Undoing the mappings takes a sixth of a count's time, and munmap() would use one core. */
static void unmap(struct ss_file *file)
{
    struct ss_log quiet;

    ss_log_init(&quiet);
    ss_parallel(&quiet, "closing", (file->size + UNMAP_PIECE - 1) / UNMAP_PIECE, true, drop_piece,
                file);
    ss_log_deinit(&quiet);
    munmap((void *)file->bytes, file->size);
}

void ss_file_close(struct ss_file *file)
{
    if (file && file->fd >= 0) {
        if (file->bytes)
            unmap(file);
        close(file->fd);
    }
    free(file);
}

size_t ss_file_read(const struct ss_file *file, uint64_t offset, void *buffer, size_t size)
{
    size_t done = 0;

    if (offset >= file->size)
        return 0;
    size = SS_MIN(size, file->size - offset);
    if (file->bytes) {
        memcpy(buffer, file->bytes + offset, size);
        return size;
    }
    while (done < size) {
        ssize_t got = pread(file->fd, (char *)buffer + done, size - done, (off_t)(offset + done));

        if (got > 0)
            done += got;
        else if (!got || errno != EINTR)
            break;
    }
    return done;
}

/* False where the kernel cannot tell, as before Linux 4.14. */
static bool is_cached(const struct ss_file *file, uint64_t offset)
{
#ifdef RWF_NOWAIT
    char byte;

    return preadv2(file->fd, &(struct iovec){&byte, 1}, 1, (off_t)offset, RWF_NOWAIT) == 1;
#else
    return false;
#endif
}

void ss_file_read_ahead(const struct ss_file *file, uint64_t offset, uint64_t size)
{
    /* Advice costs time for each page, also for those that are there already. */
    if (file->fd < 0 || !size || (is_cached(file, offset) && is_cached(file, offset + size - 1)))
        return;
    for (uint64_t done = 0; done < size; done += READ_AHEAD_PIECE)
        posix_fadvise(file->fd, (off_t)(offset + done),
                      (off_t)SS_MIN(size - done, (uint64_t)READ_AHEAD_PIECE), POSIX_FADV_WILLNEED);
}
