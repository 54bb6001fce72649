#include <errno.h>

#include "source/counters/sysfs.h"

static const struct {
    const char *file;
    uint32_t flag;
} flag_files[] = {
    {"sanity_checks", SLABSCOPE_CHECKS},
    {"red_zone", SLABSCOPE_RED_ZONE},
    {"poison", SLABSCOPE_POISON},
    {"store_user", SLABSCOPE_STORE_USER},
    {"trace", SLABSCOPE_TRACE},
    {"hwcache_align", SLABSCOPE_HWCACHE_ALIGN},
    {"cache_dma", SLABSCOPE_DMA},
    {"destroy_by_rcu", SLABSCOPE_TYPESAFE_BY_RCU},
    {"reclaim_account", SLABSCOPE_RECLAIM_ACCOUNT},
};

static const char *const event_files[] = {
    "alloc_fastpath",      "alloc_slowpath",
    "free_fastpath",       "free_slowpath",
    "free_frozen",         "free_add_partial",
    "free_remove_partial", "alloc_from_partial",
    "alloc_slab",          "alloc_refill",
    "alloc_node_mismatch", "free_slab",
    "cpuslab_flush",       "deactivate_full",
    "deactivate_empty",    "deactivate_to_head",
    "deactivate_to_tail",  "deactivate_remote_frees",
    "deactivate_bypass",   "order_fallback",
    "cmpxchg_double_fail", "cmpxchg_double_cpu_fail",
    "cpu_partial_alloc",   "cpu_partial_free",
};

struct folder {
    const struct ss_tree *sysfs;
    const char *name;
    int error;                    /* of the last file that could not be read */
    char text[SS_MAX_SYSFS_FILE]; /* of the last file: "5 N0=3 N1=2" */
};

/* The number that a file starts with; 0 if there is none. */
static uint64_t number(struct folder *folder, const char *file)
{
    int error = ss_tree_read(folder->sysfs, folder->name, file, folder->text);

    folder->error = error ? error : folder->error;
    long long value = strtoll(folder->text, NULL, 10);

    return SS_MAX(value, 0);
}

static void read_shape(struct folder *folder, struct ss_row *row)
{
    struct slabscope_cache *cache = &row->cache;

    cache->object_size = number(folder, "object_size");
    cache->align = number(folder, "align");
    cache->objects_per_slab = number(folder, "objs_per_slab");
    cache->pages_per_slab = 1U << (number(folder, "order") & 31);
    row->merged = number(folder, "aliases");
    for (size_t i = 0; i < SS_COUNT(flag_files); i++)
        if (number(folder, flag_files[i].file))
            cache->flags |= flag_files[i].flag;
}

static bool reuse_shape(const struct ss_census *previous, size_t index, struct ss_row *row)
{
    const struct ss_row *old =
        previous && index < previous->rows.count ? &previous->rows.at[index] : NULL;

    if (!old || !old->directory || !old->cache.align || strcmp(old->directory, row->directory) ||
        old->cache.size != row->cache.size || !row->cache.pages_per_slab)
        return false;
    row->cache.object_size = old->cache.object_size;
    row->cache.align = old->cache.align;
    row->cache.flags = old->cache.flags;
    row->merged = old->merged;
    return true;
}

static struct ss_node_slabs *node_entry(struct ss_row *row, unsigned id)
{
    ss_vec_each(node, &row->nodes)
        if (node->node == id)
            return node;
    struct ss_node_slabs *node = ss_vec_add(&row->nodes);

    if (node)
        node->node = id;
    return node;
}

static bool read_nodes(const char *text, struct ss_row *row, bool partial)
{
    while ((text = strstr(text, " N"))) {
        char *end;
        unsigned long id = strtoul(text + 2, &end, 10);

        text = end;
        if (*end != '=' || id >= SS_MAX_NODES)
            continue;
        struct ss_node_slabs *node = node_entry(row, id);

        if (!node)
            return false;
        *(partial ? &node->partial : &node->slabs) = strtoull(end + 1, NULL, 10);
    }
    return true;
}

static bool read_lists(struct folder *folder, struct ss_row *row)
{
    struct slabscope_cache *cache = &row->cache;

    cache->live_objects = number(folder, "objects");
    cache->total_objects = number(folder, "total_objects");
    cache->cpu_slabs = number(folder, "cpu_slabs");
    row->partial_live = number(folder, "objects_partial");
    cache->slabs = cache->active_slabs = number(folder, "slabs");
    if (!read_nodes(folder->text, row, false))
        return false;
    cache->partial_slabs = number(folder, "partial");
    return read_nodes(folder->text, row, true);
}

static bool read_events(struct folder *folder, struct ss_row *row)
{
    if (ss_tree_read(folder->sysfs, folder->name, event_files[0], folder->text) == ENOENT)
        return true;
    for (size_t i = 0; i < SS_COUNT(event_files); i++) {
        struct ss_event *event = ss_vec_add(&row->events);

        if (!event)
            return false;
        *event = (struct ss_event){event_files[i], number(folder, event_files[i])};
    }
    return true;
}

static bool read_folder(struct ss_log *log, struct folder *folder, unsigned needs,
                        struct ss_row *row)
{
    uint32_t size = number(folder, "slab_size");

    if (!size) {
        /* The figures of /proc/slabinfo stand, if there are any. */
        if (row->cache.pages_per_slab)
            return true;
        if (folder->error != EACCES)
            ss_note(log, SS_NOTE_UNREADABLE, "the sysfs folder %s has no figures", row->directory);
        return ss_set_problem(
            log, row, folder->error == EACCES ? "permission denied" : "no figures in sysfs");
    }
    row->cache.size = size;
    read_shape(folder, row);
    return ((!(needs & SS_NEED_LISTS) || read_lists(folder, row)) &&
            (!(needs & SS_NEED_EVENTS) || read_events(folder, row))) ||
           ss_no_memory(log);
}

bool ss_sysfs_read_figures(struct ss_log *log, const struct ss_tree *sysfs, unsigned needs,
                           const struct ss_census *previous, struct ss_census *census)
{
    struct folder folder;
    size_t denied = 0;

    folder.sysfs = sysfs;
    for (size_t i = 0; i < census->rows.count; i++) {
        struct ss_row *row = &census->rows.at[i];

        if (!row->directory || (!(needs & SS_NEED_LISTS) && reuse_shape(previous, i, row)))
            continue;
        folder.error = 0;
        folder.name = row->directory;
        if (!read_folder(log, &folder, needs, row) ||
            !ss_progress(log, "reading sysfs", i, census->rows.count))
            return false;
        denied += row->cache.problem && folder.error == EACCES;
    }
    census->names_only = denied && denied == census->rows.count;
    census->has_lists = needs & SS_NEED_LISTS && !census->names_only;
    census->has_flags = !census->names_only;
    return true;
}

static bool lacks_figures(void *arg, const char *name, const char *target)
{
    struct folder *folder = arg;

    folder->name = name;
    return target || !number(folder, "slab_size");
}

bool ss_sysfs_has_figures(struct ss_log *log, const struct ss_tree *sysfs)
{
    struct folder folder = {.sysfs = sysfs};

    return !ss_tree_list(sysfs, log, lacks_figures, &folder);
}
