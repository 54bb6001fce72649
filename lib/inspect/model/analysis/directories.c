/*
 * One pass counts names by their parent. Only then are paths read, once for each parent, and like
 * directories merged.
 *
 * Each pattern with a star has a share of its directory: a few at once, and more as it grows. All
 * other names go to the directory's first share, whose pattern widens to cover them. So a flood
 * soon has a share of its own, and a million different names do not cost a million shares.
 */
#include "model/analysis/directories.h"

#include <stdio.h>

#include "model/analysis/pattern.h"

enum {
    FREE_SHARES = 8,
    NAMES_FOR_A_SHARE = 32,
    MAX_SHARES_OF_ONE = 256,
    MAX_SHARES = 1 << 20,
    NO_DIRECTORY = 1, /* in a parent: the rest of the word is a superblock */
    KERNFS_TYPES = 0xf,
    KERNFS_DIRECTORY = 1,
    KERNFS_FILE = 2,
    KERNFS_LINK = 4,
};

struct share {
    struct ss_key key; /* the parent; and whether negative, below the hash of the pattern or 0 */
    uint64_t objects, bytes, example;
    uint32_t names, shares; /* of the whole directory, in its first share */
    char pattern[SS_MAX_PATTERN];
};

struct tally {
    struct ss_directories *result;
    const struct ss_cache *cache;
    struct ss_table shares;
    bool is_kernfs;
};

static struct share *share_for(struct tally *tally, struct ss_key key, const char *pattern)
{
    struct share *first = ss_table_find(&tally->shares, key), *own;

    if (!first && tally->shares.count >= MAX_SHARES)
        key.high = NO_DIRECTORY;
    if (!first && !(first = ss_table_get(&tally->shares, key)))
        return NULL;
    first->names++;

    /* In a directory no name comes twice. Sockets and the like, which are in none, share theirs. */
    bool can_recur = key.high & NO_DIRECTORY || strchr(pattern, '*');

    key.low |= ss_hash_text(0, pattern) << 2 | 2;
    if (can_recur && (own = ss_table_find(&tally->shares, key)))
        return own;
    if (!can_recur || first->shares >= FREE_SHARES + first->names / NAMES_FOR_A_SHARE ||
        first->shares >= MAX_SHARES_OF_ONE || tally->shares.count >= MAX_SHARES) {
        if (!first->objects)
            memcpy(first->pattern, pattern, SS_MAX_PATTERN);
        ss_widen_pattern(first->pattern, SS_MAX_PATTERN, pattern);
        return first;
    }
    first->shares++;
    if ((own = ss_table_get(&tally->shares, key)))
        memcpy(own->pattern, pattern, SS_MAX_PATTERN);
    return own;
}

static bool add_name(struct tally *tally, struct ss_key key, const char *name, size_t length,
                     uint64_t address, uint64_t bytes)
{
    struct ss_directories *result = tally->result;
    char pattern[SS_MAX_PATTERN] = "";

    ss_pattern_of(name, length, pattern, sizeof(pattern));

    struct share *share = share_for(tally, key, pattern);

    if (!share)
        return ss_no_memory(result->paths.heap->log);
    if (!share->objects++)
        share->example = address;
    share->bytes += bytes;
    result->objects++;
    result->bytes += bytes;
    result->negative += key.low;
    result->negative_bytes += key.low * bytes;
    return true;
}

static bool add_dentry(void *arg, uint64_t address, const uint8_t *bytes)
{
    struct tally *tally = arg;
    const struct ss_heap *heap = tally->result->paths.heap;
    const struct ss_path_layout *layout = &tally->result->paths.layout;
    uint64_t parent = ss_untag(heap->host, ss_get(layout->parent, bytes)),
             super = ss_untag(heap->host, ss_get(layout->super, bytes)),
             name = ss_untag(heap->host, ss_get(layout->name, bytes)),
             length = ss_get(layout->length, bytes), size = tally->cache->size;
    char copy[SS_MAX_FILE_NAME];

    /* The cache may be shared. A count below zero marks one that waits to be freed. */
    if (!parent || !super || !name || (parent | super) % 8 || length >= SS_MAX_PATH ||
        (int32_t)ss_get(layout->count, bytes) < 0)
        return true;

    struct ss_key key = {parent == address ? super | NO_DIRECTORY : parent,
                         !ss_get(layout->inode, bytes)};

    if (name - address < tally->cache->object_size)
        return add_name(tally, key, (const char *)bytes + (name - address),
                        SS_MIN(length, tally->cache->object_size - (name - address)), address,
                        size);
    /* A long name is an allocation of its own. */
    length = SS_MIN(length, sizeof(copy));
    if (!ss_read(heap->source, name, copy, length))
        length = snprintf(copy, sizeof(copy), "?");
    return add_name(tally, key, copy, length, address, size + ss_bytes_around(heap, name));
}

static bool add_node(void *arg, uint64_t address, const uint8_t *bytes)
{
    struct tally *tally = arg;
    const struct ss_heap *heap = tally->result->paths.heap;
    const struct ss_path_layout *layout = &tally->result->paths.layout;
    uint64_t parent = ss_untag(heap->host, ss_get(layout->node_parent, bytes)),
             name = ss_untag(heap->host, ss_get(layout->node_name, bytes)),
             type = ss_get(layout->node_flags, bytes) & KERNFS_TYPES;
    const struct ss_slab *slab = ss_slab_around(heap, parent);
    char copy[SS_MAX_FILE_NAME];
    uint32_t slot;

    /* The cache is often shared. A root, which has no parent, is left out too. */
    if ((type != KERNFS_DIRECTORY && type != KERNFS_FILE && type != KERNFS_LINK) || !slab ||
        ss_cache_of(heap, slab) != tally->cache || !ss_slot_of(tally->cache, slab, parent, &slot) ||
        !ss_read_string(heap->source, name, copy, sizeof(copy)))
        return true;
    return add_name(tally, (struct ss_key){parent}, copy, strlen(copy), address,
                    tally->cache->size + ss_bytes_around(heap, name));
}

/* Ends the path before its first part that varies, which becomes the pattern. */
static void cut_at_subtree(char *path, char pattern[SS_MAX_PATTERN])
{
    for (char *part = strchr(path, '/'); part; part = strchr(part + 1, '/')) {
        char own[SS_MAX_PATTERN];

        ss_pattern_of(part + 1, strcspn(part + 1, "/"), own, sizeof(own));
        if (strchr(own, '*')) {
            memcpy(pattern, own, sizeof(own));
            part[part == path] = '\0';
            return;
        }
    }
}

static bool merge_share(struct tally *tally, struct share *share, const struct ss_place *place)
{
    char directory[SS_MAX_PATH], alike[SS_MAX_PATH];
    bool negative = share->key.low & 1;

    snprintf(directory, sizeof(directory), "%s", place->path);
    if (tally->is_kernfs)
        cut_at_subtree(directory, share->pattern);
    ss_pattern_of(directory, strlen(directory), alike, sizeof(alike));

    struct ss_key key = {ss_hash_text(ss_hash_text(0, alike), place->file_system),
                         ss_hash_text(negative, share->pattern)};
    struct ss_name_group *group = ss_table_get(&tally->result->groups, key);

    if (!group || (!group->directory && !(group->directory = strdup(directory))))
        return false;
    if (!group->objects) {
        group->example = share->example;
        group->negative = negative;
        memcpy(group->file_system, place->file_system, sizeof(group->file_system));
        memcpy(group->pattern, share->pattern, sizeof(group->pattern));
    }
    ss_widen_path(group->directory, directory);
    group->directories += group->last_parent != share->key.high;
    group->last_parent = share->key.high;
    group->objects += share->objects;
    group->bytes += share->bytes;
    return true;
}

static int by_parent(const void *a, const void *b)
{
    const struct ss_key *x = a, *y = b;

    return x->high != y->high ? SS_COMPARE(x->high, y->high) : SS_COMPARE(x->low, y->low);
}

static int largest_first(const void *a, const void *b)
{
    const struct ss_name_group *x = a, *y = b;

    return x->bytes != y->bytes ? SS_COMPARE(y->bytes, x->bytes)
                                : SS_COMPARE(x->example, y->example);
}

static bool merge_shares(struct tally *tally)
{
    struct ss_paths *paths = &tally->result->paths;
    struct ss_place place;
    uint64_t placed = 0;

    if (tally->shares.count >= MAX_SHARES)
        ss_note(paths->heap->log, SS_NOTE_INFO,
                "there are too many directories to name all; the rest are counted as in none");
    ss_table_sort(&tally->shares, by_parent);
    for (size_t i = 0; i < tally->shares.count; i++) {
        struct share *share = ss_table_at(&tally->shares, i);
        uint64_t parent = share->key.high;

        if (i % 1024 == 0 &&
            !ss_progress(paths->heap->log, "reading paths", i, tally->shares.count))
            return false;
        if (!share->objects)
            continue;
        if (parent != placed && parent & NO_DIRECTORY)
            ss_super_place(paths, parent - NO_DIRECTORY, &place);
        else if (parent != placed)
            (tally->is_kernfs ? ss_kernfs_place : ss_dentry_place)(paths, parent, &place);
        placed = parent;
        if (!merge_share(tally, share, &place))
            return ss_no_memory(paths->heap->log);
    }
    ss_table_sort(&tally->result->groups, largest_first);
    return true;
}

static bool count(struct ss_directories *directories, struct ss_heap *heap, const char *cache,
                  const char *type, ss_live_fn *add)
{
    struct tally tally = {directories, .shares = {.item_size = sizeof(struct share)},
                          .is_kernfs = add == add_node};

    *directories = (struct ss_directories){.groups = {.item_size = sizeof(struct ss_name_group)}};
    if (!ss_paths_init(&directories->paths, heap))
        return false;
    tally.cache = ss_cache_for(heap, cache, ss_any_sizeof(heap->host->types, type));
    if (!tally.cache)
        return ss_fail(heap->log, "this kernel has no cache %s that holds struct %s", cache, type);

    bool counted =
        ss_each_live(heap, tally.cache, "reading names", add, &tally) && merge_shares(&tally);

    ss_table_deinit(&tally.shares);
    return counted;
}

bool ss_count_dentries(struct ss_directories *directories, struct ss_heap *heap)
{
    return count(directories, heap, "dentry", "dentry", add_dentry);
}

bool ss_count_kernfs_nodes(struct ss_directories *directories, struct ss_heap *heap)
{
    return count(directories, heap, "kernfs_node_cache", "kernfs_node", add_node);
}

void ss_directories_deinit(struct ss_directories *directories)
{
    for (size_t i = 0; i < directories->groups.count; i++)
        free(((struct ss_name_group *)ss_table_at(&directories->groups, i))->directory);
    ss_table_deinit(&directories->groups);
    ss_paths_deinit(&directories->paths);
}
