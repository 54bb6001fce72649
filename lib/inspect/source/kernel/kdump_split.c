/* `makedumpfile --split` writes files with any names, and none of them names the others. */
#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>

#include "source/kernel/kdump.h"

struct search {
    const struct ss_dump *dump;
    const struct ss_kdump_headers *headers;
    ss_kdump_part_fn *visit;
    void *arg;
};

/* They hold every CPU's registers and the time of the crash. */
static bool notes_match(const struct search *search, const struct ss_dump *other)
{
    const struct ss_kdump_subheader *sub = &search->headers->sub;
    size_t size, other_size;
    void *ours = ss_dump_copy(search->dump, sub->notes_offset, sub->notes_size, &size);
    void *theirs = ss_dump_copy(other, sub->notes_offset, sub->notes_size, &other_size);
    bool same = ours && theirs && size == other_size && !memcmp(ours, theirs, size);

    free(ours);
    free(theirs);
    return same;
}

static bool headers_match(const struct ss_kdump_headers *a, const struct ss_kdump_headers *b)
{
    /* The status, which comes next, differs if one file's disk filled up. */
    return !memcmp(&a->main, &b->main, offsetof(struct ss_kdump_header, status)) &&
           a->main.block_size == b->main.block_size && b->sub.split &&
           a->sub.level == b->sub.level && a->sub.pages == b->sub.pages;
}

static bool try_file(const struct search *search, const char *path)
{
    struct ss_kdump_headers headers;
    struct ss_dump other;
    struct ss_log quiet; /* what is wrong with a file that nobody named is of no interest */

    ss_log_init(&quiet);

    /* makedumpfile cannot flatten a split dump. */
    bool matches = ss_dump_init(&other, &quiet, path, ss_file_open(&quiet, path)) &&
                   ss_kdump_read_headers(&other, &headers) &&
                   headers_match(search->headers, &headers) && notes_match(search, &other);

    other.log = search->dump->log;

    bool done = !matches || search->visit(search->arg, &other, &headers);

    ss_dump_deinit(&other);
    ss_log_deinit(&quiet);
    return done;
}

/* Opening a device can have effects. */
static bool is_regular(const char *path)
{
    struct stat status;

    return !stat(path, &status) && S_ISREG(status.st_mode);
}

bool ss_kdump_each_sibling(const struct ss_dump *dump, const struct ss_kdump_headers *headers,
                           ss_kdump_part_fn *visit, void *arg)
{
    const struct search search = {dump, headers, visit, arg};
    const char *slash = strrchr(dump->path, '/');
    int length = slash ? (int)(slash + 1 - dump->path) : 0;
    char path[PATH_MAX + NAME_MAX];
    struct dirent **names;
    bool done = true;

    snprintf(path, sizeof(path), "%.*s.", length, dump->path);

    int count = scandir(path, &names, NULL, alphasort);

    for (int i = 0; i < count; i++) {
        snprintf(path, sizeof(path), "%.*s%s", length, dump->path, names[i]->d_name);
        if (done && strcmp(path, dump->path) != 0 && is_regular(path))
            done = try_file(&search, path);
        free(names[i]);
    }
    if (count >= 0)
        free(names);
    return done;
}
