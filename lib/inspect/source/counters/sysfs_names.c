#include <limits.h>

#include "source/counters/sysfs.h"

#define NO_ROW SIZE_MAX

struct entry {
    char *name;
    char *target; /* of a link; NULL for a folder */
    struct entry *folder;
    size_t row;
};

struct tree {
    struct ss_log *log;
    struct ss_census *census;
    SS_VEC(struct entry) entries; /* in the order of the directory */
    struct entry **by_name;
};

static bool add_entry(void *arg, const char *name, const char *target)
{
    struct tree *tree = arg;

    if (tree->entries.count >= 2 * SS_MAX_CACHES)
        return ss_fail(tree->log, "there are more caches than the limit of %d", SS_MAX_CACHES);
    struct entry *entry = ss_vec_add(&tree->entries);

    if (!entry)
        return ss_no_memory(tree->log);
    entry->row = NO_ROW;
    entry->name = strdup(name);
    entry->target = target ? strdup(target) : NULL;
    return (entry->name && (entry->target || !target)) || ss_no_memory(tree->log);
}

static int by_name(const void *a, const void *b)
{
    return strcmp((*(struct entry *const *)a)->name, (*(struct entry *const *)b)->name);
}

static struct entry *find(const struct tree *tree, const char *name)
{
    char spelled[NAME_MAX + 1];
    const struct entry key = {.name = spelled}, *pointer = &key;

    if (!memccpy(spelled, name, '\0', sizeof(spelled)))
        return NULL;
    for (char *slash = spelled; (slash = strchr(slash, '/'));)
        *slash = '!';
    struct entry **found =
        bsearch(&pointer, tree->by_name, tree->entries.count, sizeof(pointer), by_name);

    return found ? *found : NULL;
}

static bool resolve_links(struct tree *tree)
{
    tree->by_name = calloc(tree->entries.count + 1, sizeof(*tree->by_name));
    if (!tree->by_name)
        return ss_no_memory(tree->log);
    for (size_t i = 0; i < tree->entries.count; i++)
        tree->by_name[i] = &tree->entries.at[i];
    qsort(tree->by_name, tree->entries.count, sizeof(*tree->by_name), by_name);
    ss_vec_each(entry, &tree->entries) {
        entry->folder = entry->target ? find(tree, entry->target) : entry;
        if (entry->folder && entry->folder->target)
            entry->folder = NULL;
        if (!entry->folder)
            ss_note(tree->log, SS_NOTE_INFO, "the alias %s leads to %s, which is not a cache",
                    entry->name, entry->target);
    }
    return true;
}

/* The folder of a cache that can be merged is named for its flags and size, as in :A-0000192. */
static uint32_t size_in_name(const char *folder)
{
    return folder[0] == ':' ? strtoul(folder + strcspn(folder, "0123456789"), NULL, 10) : 0;
}

static bool claim(struct tree *tree, struct entry *folder, struct ss_row *row)
{
    folder->row = row - tree->census->rows.at;
    row->directory_index = folder - tree->entries.at;
    row->directory = strdup(folder->name);
    return row->directory || ss_no_memory(tree->log);
}

static bool match_rows(struct tree *tree)
{
    ss_vec_each(row, &tree->census->rows) {
        const struct entry *entry = find(tree, row->cache.name);
        struct entry *folder = entry ? entry->folder : NULL;
        uint32_t size = folder ? size_in_name(folder->name) : 0;

        if (folder && folder->row == NO_ROW && (!size || size == row->cache.size) &&
            !claim(tree, folder, row))
            return false;
    }
    return true;
}

/* Of two caches with one name only one has the link. The other is known by its size. */
static struct ss_row *row_by_size(const struct tree *tree, size_t proc_rows, uint32_t size)
{
    for (size_t i = 0; size && i < proc_rows; i++) {
        struct ss_row *row = &tree->census->rows.at[i];

        if (!row->directory && row->cache.size == size)
            return row;
    }
    return NULL;
}

static bool add_rows(struct tree *tree)
{
    struct ss_census *census = tree->census;
    size_t proc_rows = census->rows.count;

    /* With no name from /proc/slabinfo, the first link names a folder: links go first. */
    for (int links = !proc_rows; links >= 0; links--) {
        ss_vec_each(entry, &tree->entries) {
            struct entry *folder = entry->folder;

            if (!folder || folder->row != NO_ROW || (links && !entry->target))
                continue;
            uint32_t size = size_in_name(folder->name);
            struct ss_row *row = row_by_size(tree, proc_rows, size);

            if (!row && (row = ss_add_row(tree->log, census, size ? entry->name : folder->name)))
                row->cache.size = row->cache.object_size = size;
            if (!row || !claim(tree, folder, row))
                return false;
        }
    }
    return true;
}

static bool add_links(struct tree *tree)
{
    ss_vec_each(entry, &tree->entries)
        if (entry->target && entry->folder &&
            !ss_add_link(tree->log, tree->census, entry->folder->row, entry->name))
            return false;
    return true;
}

bool ss_sysfs_read_names(struct ss_log *log, const struct ss_tree *sysfs, struct ss_census *census)
{
    struct tree tree = {.log = log, .census = census};
    bool done = ss_tree_list(sysfs, log, add_entry, &tree) && resolve_links(&tree) &&
                match_rows(&tree) && add_rows(&tree) && add_links(&tree);

    census->from_sysfs = tree.entries.count;
    if (census->from_sysfs)
        census->allocator = "slub";
    ss_vec_each(entry, &tree.entries) {
        free(entry->name);
        free(entry->target);
    }
    ss_vec_free(&tree.entries);
    free(tree.by_name);
    return done;
}
