/* The other names of a merged cache survive only as links in /sys/kernel/slab. */
#include "knowledge/kernel/variables.h"
#include "model/kernel/kernel.h"

enum {
    TYPE_MASK = 0xf,
    TYPE_LINK = 4,
    MAX_DEPTH = 64,
    MAX_ENTRIES = 4 * SS_MAX_CACHES,
};

struct sysfs {
    struct ss_host *host;
    ss_alias_fn *visit;
    void *arg;
    struct ss_field kobj, kset, slab_cache, directory;
    struct ss_field children, rb, flags, name, target, priv;
    uint64_t found_kset;
    size_t entries;
    bool broken;
};

static bool read_layout(struct sysfs *sysfs)
{
    struct ss_types *types = sysfs->host->types;

    sysfs->kobj = ss_field(types, "kmem_cache", "kobj");
    if (!sysfs->kobj.exists)
        return false;
    sysfs->kset = ss_field(types, "kmem_cache", "kobj.kset");
    sysfs->slab_cache = ss_field(types, sysfs->host->slab_type, "slab_cache");
    sysfs->directory = ss_field(types, "kset", "kobj.sd");
    sysfs->children = ss_field(types, "kernfs_node", "dir.children.rb_node");
    sysfs->rb = ss_field(types, "kernfs_node", "rb");
    sysfs->flags = ss_field(types, "kernfs_node", "flags");
    sysfs->name = ss_field(types, "kernfs_node", "name");
    sysfs->target = ss_field(types, "kernfs_node", "symlink.target_kn");
    sysfs->priv = ss_field(types, "kernfs_node", "priv");
    return true;
}

static bool visit_entry(struct sysfs *sysfs, uint64_t node)
{
    struct ss_source *source = sysfs->host->source;
    uint64_t flags = 0, name_at, target, kobj;
    char name[SS_MAX_NAME];

    sysfs->broken |= !ss_read_field(source, node, sysfs->flags, &flags);
    if ((flags & TYPE_MASK) != TYPE_LINK)
        return true;
    if (ss_read_field(source, node, sysfs->name, &name_at) &&
        ss_read_string(source, name_at, name, sizeof(name)) &&
        ss_read_field(source, node, sysfs->target, &target) &&
        ss_read_field(source, target, sysfs->priv, &kobj))
        return sysfs->visit(sysfs->arg, (kobj | sysfs->host->tag_mask) - sysfs->kobj.offset, name);
    sysfs->broken = true;
    return true;
}

/* Each node must name its parent, so the walk cannot loop. */
static bool walk_tree(struct sysfs *sysfs, uint64_t rb, uint64_t parent, unsigned depth)
{
    enum {
        PARENT_AND_COLOUR,
        RIGHT,
        LEFT
    };
    uint64_t node[3];

    if (!rb)
        return true;
    if (depth > MAX_DEPTH || ++sysfs->entries > MAX_ENTRIES ||
        !ss_read_words(sysfs->host->source, rb, node, SS_COUNT(node)) ||
        (node[PARENT_AND_COLOUR] & ~3ULL) != parent || (node[LEFT] && node[LEFT] == node[RIGHT])) {
        sysfs->broken = true;
        return true;
    }
    return walk_tree(sysfs, node[LEFT], rb, depth + 1) &&
           visit_entry(sysfs, rb - sysfs->rb.offset) &&
           walk_tree(sysfs, node[RIGHT], rb, depth + 1);
}

static bool take_kset_from_slab(void *arg, const struct ss_page *page, const void *descriptor)
{
    struct sysfs *sysfs = arg;

    if (page->kind == SS_PAGE_SLAB)
        ss_read_field(sysfs->host->source, ss_get(sysfs->slab_cache, descriptor), sysfs->kset,
                      &sysfs->found_kset);
    return !sysfs->found_kset;
}

static uint64_t find_kset(struct sysfs *sysfs)
{
    struct ss_host *host = sysfs->host;
    uint64_t last;

    if (ss_read_variable(&ss_kernel_of(host)->image, "slab_kset", 8, &sysfs->found_kset))
        return sysfs->found_kset;
    if (host->cache_list && ss_read64(host->source, host->cache_list + 8, &last))
        ss_read_field(host->source, last - ss_field(host->types, "kmem_cache", "list").offset,
                      sysfs->kset, &sysfs->found_kset);
    for (size_t part = 0; part < host->scan_parts && !sysfs->found_kset; part++)
        ss_kernel_scan(host, part, take_kset_from_slab, sysfs);
    return sysfs->found_kset;
}

bool ss_kernel_aliases(struct ss_host *host, ss_alias_fn *visit, void *arg)
{
    struct sysfs sysfs = {host, visit, arg};
    uint64_t kset, directory, root = 0;

    if (!read_layout(&sysfs) || !(kset = find_kset(&sysfs)))
        return true;
    sysfs.broken = !ss_read_field(host->source, kset, sysfs.directory, &directory) ||
                   !ss_read_field(host->source, directory, sysfs.children, &root);
    if (!walk_tree(&sysfs, root, 0, 0))
        return false;
    if (sysfs.broken)
        ss_note(host->log, host->source->changing ? SS_NOTE_IN_FLIGHT : SS_NOTE_UNREADABLE,
                "/sys/kernel/slab cannot be read whole from memory, so aliases may be missing");
    return true;
}
