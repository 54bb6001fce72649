/* Compressed files and archives, read in one pass and in memory through libarchive. */
#include "source/text/text.h"

#include "config.h"

#ifdef HAVE_LIBARCHIVE

#include <archive.h>
#include <archive_entry.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "source/counters/tree.h"

enum {
    MAX_NESTING = 8, /* layers: a .tar.xz has two */
    MAX_GIB = 64,
    MAX_MEMBERS = 1000000,
    /* A bomb: this much at a stretch with no line of use, and that many bytes for a packed one. */
    MAX_IDLE_MIB = 64,
    MAX_RATIO = 200,
};

/* What the layers of one source share. */
struct budget {
    struct ss_text *text;
    const char *name;
    struct archive *outermost;
    uint64_t unpacked, members, useful_lines, idle_since;
    bool refused; /* the error is set, and is not libarchive's */
};

struct layer {
    struct ss_stream entry; /* the one being read */
    struct ss_stream *below;
    struct archive *archive;
    struct budget *budget;
    int depth;
    bool broken;
    char block[1 << 16];
};

static bool scan_layer(struct budget *budget, struct ss_stream *stream,
                       const struct ss_member *member, int depth);

static bool refuse(struct budget *budget, const char *what, int limit, const char *unit)
{
    budget->refused = true;
    return ss_fail(budget->text->log, "%s %s the limit of %d%s. Unpack the files that matter",
                   budget->name, what, limit, unit);
}

static bool spend(struct budget *budget, uint64_t size)
{
    uint64_t packed = SS_MAX(archive_filter_bytes(budget->outermost, -1), 1);

    budget->unpacked += size;
    if (budget->useful_lines != budget->text->useful_lines)
        budget->idle_since = budget->unpacked;
    budget->useful_lines = budget->text->useful_lines;
    if (budget->unpacked >> 30 >= MAX_GIB)
        return refuse(budget, "unpacks to more than", MAX_GIB, " GiB");
    if ((budget->unpacked - budget->idle_since) >> 20 >= MAX_IDLE_MIB &&
        budget->unpacked / packed > MAX_RATIO)
        return refuse(budget, "holds filler that is compressed beyond", MAX_RATIO, " to 1");
    budget->refused = !ss_progress(budget->text->log, "unpacking", 0, 0);
    return !budget->refused;
}

/* What came before the damage still counts. */
static void note_damage(struct layer *layer)
{
    const char *why = archive_error_string(layer->archive);

    if (!layer->broken && !layer->budget->refused)
        ss_note(layer->entry.log, SS_NOTE_UNREADABLE,
                "%s is cut short or damaged (%s); the rest of it is left out", layer->below->name,
                why ? why : "no reason given");
    layer->broken = true;
}

static ssize_t pull_entry(struct ss_stream *stream, void *buffer, size_t size)
{
    struct layer *layer = SS_CONTAINER(stream, struct layer, entry);
    ssize_t got = layer->broken ? 0 : archive_read_data(layer->archive, buffer, size);

    if (got < 0)
        note_damage(layer);
    return !layer->budget->refused && spend(layer->budget, SS_MAX(got, 0)) ? SS_MAX(got, 0) : -1;
}

static la_ssize_t pull_below(struct archive *archive, void *arg, const void **block)
{
    struct layer *layer = arg;
    ssize_t got = ss_stream_read(layer->below, layer->block, sizeof(layer->block));

    (void)archive;
    *block = layer->block;
    layer->budget->refused |= got < 0;
    return got;
}

/* libarchive would skip for us, but with no bound and no way to be interrupted. */
static bool drain(struct layer *layer)
{
    char block[1 << 14];
    ssize_t got;

    while ((got = pull_entry(&layer->entry, block, sizeof(block))) > 0)
        continue;
    return !got;
}

static bool scan_entry(struct layer *layer, struct ss_member *member)
{
    struct ss_stream *stream = &layer->entry;

    stream->name = member->name;
    stream->head_size = stream->head_used = 0;
    if (!ss_stream_peek(stream))
        return false;
    if (ss_is_packed(stream->head, stream->head_size))
        return scan_layer(layer->budget, stream, member, layer->depth);
    return ss_scan_text(layer->budget->text, stream, member);
}

static bool copy_from_sysfs(struct layer *layer, struct archive_entry *entry, const char *path)
{
    struct ss_text *text = layer->budget->text;
    const char *target = archive_entry_symlink(entry);
    char value[SS_MAX_SYSFS_FILE];
    ssize_t size = target ? 0 : pull_entry(&layer->entry, value, sizeof(value) - 1);

    if (size < 0)
        return false;
    value[size] = '\0';
    text->tree_bytes += size + strlen(path);
    if (text->tree_bytes >> 20 >= MAX_IDLE_MIB)
        return refuse(layer->budget, "holds more of sysfs than", MAX_IDLE_MIB, " MiB");
    return ss_tree_copy(&text->tree, path, target, archive_entry_filetype(entry) == AE_IFDIR,
                        value) ||
           ss_no_memory(text->log);
}

static bool scan_member(struct layer *layer, struct archive_entry *entry)
{
    struct budget *budget = layer->budget;
    const char *path = archive_entry_pathname(entry),
               *in_sysfs = path ? ss_path_in_tree(path) : NULL;
    struct ss_member member = {.in_bundle = true};
    char *name;

    if (++budget->members > MAX_MEMBERS)
        return refuse(budget, "has more files than", MAX_MEMBERS, "");
    if (archive_entry_size(entry) >> 30 >= MAX_GIB)
        return refuse(budget, "unpacks to more than", MAX_GIB, " GiB");
    if (in_sysfs)
        return copy_from_sysfs(layer, entry, in_sysfs);
    if (!path || archive_entry_filetype(entry) != AE_IFREG || !ss_rate_member(path, &member))
        return true;
    if (asprintf(&name, "%s: %s", layer->below->name, path) < 0)
        return ss_no_memory(budget->text->log);
    member.name = name;
    bool done = scan_entry(layer, &member);

    free(name);
    return done;
}

static bool scan_entries(struct layer *layer, struct ss_member outer)
{
    struct budget *budget = layer->budget;
    struct archive_entry *entry;
    int status, depth = layer->depth + archive_filter_count(layer->archive) - 1;

    while ((status = archive_read_next_header(layer->archive, &entry)) == ARCHIVE_OK ||
           status == ARCHIVE_WARN) {
        bool raw = archive_format(layer->archive) == ARCHIVE_FORMAT_RAW;

        layer->depth = raw ? SS_MAX(depth, layer->depth + 1) : depth + 1;
        if (layer->depth > MAX_NESTING)
            return refuse(budget, "is compressed in more layers than", MAX_NESTING, "");
        if (!(raw ? scan_entry(layer, &outer) : scan_member(layer, entry)))
            return false;
        if (raw || layer->broken || ss_series_is_done(&budget->text->series))
            return true;
        if (!drain(layer))
            return false;
    }
    if (status != ARCHIVE_EOF)
        note_damage(layer);
    return !budget->refused;
}

static bool open_layer(struct layer *layer)
{
    int (*const supports[])(struct archive *) = {
        archive_read_support_filter_gzip,     archive_read_support_filter_bzip2,
        archive_read_support_filter_xz,       archive_read_support_filter_lzma,
        archive_read_support_filter_zstd,     archive_read_support_filter_lz4,
        archive_read_support_filter_compress, archive_read_support_format_tar,
        archive_read_support_format_zip,      archive_read_support_format_cpio,
        archive_read_support_format_7zip,     archive_read_support_format_raw,
        archive_read_support_format_empty,
    };
    struct ss_stream *below = layer->below;
    struct stat status;

    for (size_t i = 0; i < SS_COUNT(supports); i++)
        supports[i](layer->archive);
    /* The index of a zip or 7-Zip file is at its end. */
    if (below->fd >= 0 && !fstat(below->fd, &status) && S_ISREG(status.st_mode) &&
        lseek(below->fd, -(off_t)below->head_size, SEEK_CUR) == 0)
        return archive_read_open_fd(layer->archive, below->fd, sizeof(layer->block)) == ARCHIVE_OK;
    return archive_read_open(layer->archive, layer, NULL, pull_below, NULL) == ARCHIVE_OK;
}

/* NOLINTNEXTLINE(misc-no-recursion): MAX_NESTING bounds it */
static bool scan_layer(struct budget *budget, struct ss_stream *stream,
                       const struct ss_member *member, int depth)
{
    struct layer *layer = calloc(1, sizeof(*layer));
    struct archive *archive = layer ? archive_read_new() : NULL;
    bool done = archive || ss_no_memory(stream->log);

    if (done) {
        layer->entry = (struct ss_stream){.log = stream->log, .pull = pull_entry, .fd = -1};
        layer->below = stream;
        layer->archive = archive;
        layer->budget = budget;
        layer->depth = depth;
        budget->outermost = depth ? budget->outermost : archive;
        if (open_layer(layer)) {
            done = scan_entries(layer, *member);
        } else if (archive_filter_count(archive) > MAX_NESTING ||
                   strstr(archive_error_string(archive) ? archive_error_string(archive) : "",
                          "many filters")) {
            done = refuse(budget, "is compressed in more layers than", MAX_NESTING, "");
        } else {
            note_damage(layer);
            done = !budget->refused;
        }
        archive_read_free(archive);
    }
    free(layer);
    return done;
}

bool ss_scan_archive(struct ss_text *text, struct ss_stream *stream, const struct ss_member *member)
{
    struct budget budget = {.text = text, .name = member->name};

    text->packed = true;
    return scan_layer(&budget, stream, member, 0);
}

#else

bool ss_scan_archive(struct ss_text *text, struct ss_stream *stream, const struct ss_member *member)
{
    ss_set_error(
        text->log,
        "%s is compressed or an archive, and this build has no libarchive. Unpack it first",
        stream->name);
    if (!member->in_bundle)
        return false;
    ss_note(text->log, SS_NOTE_UNREADABLE, "%s", text->log->error);
    return true;
}

#endif
