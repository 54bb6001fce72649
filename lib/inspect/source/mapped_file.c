#include "source/mapped_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *map(int fd, struct ss_mapped_file *file)
{
    struct stat status;

    if (fstat(fd, &status))
        return strerror(errno);
    if (!S_ISREG(status.st_mode))
        return "it is not a regular file";
    if (!status.st_size)
        return "it is empty";

    void *bytes = mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);

    if (bytes == MAP_FAILED)
        return strerror(errno);
    *file = (struct ss_mapped_file){bytes, status.st_size};
    return NULL;
}

bool ss_map_file(struct ss_log *log, const char *path, struct ss_mapped_file *file)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const char *problem = fd < 0 ? strerror(errno) : map(fd, file);

    if (fd >= 0)
        close(fd);
    return !problem || ss_fail(log, "cannot read %s: %s", path, problem);
}

void ss_unmap_file(struct ss_mapped_file *file)
{
    if (file->bytes)
        munmap((void *)file->bytes, file->size);
    *file = (struct ss_mapped_file){0};
}
