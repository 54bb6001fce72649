/*
 * The list from a superblock to its mounts has changed its form several times, so mounts are taken
 * from their cache instead, and looked up by the dentry at their root.
 */
#include "model/analysis/paths.h"

#include <stdio.h>

enum {
    MAX_DEPTH = 128,
    MAX_MOUNTS_CROSSED = 16,
    MAX_KNOWN_NAMES = 1 << 18
};

struct mount {
    struct ss_key key; /* its root */
    uint64_t point;    /* 0 for the root of a namespace */
    uint64_t rank;     /* the lowest is the one that the first process sees */
};

/* A dentry or kernfs node that was on a path before. */
struct name {
    struct ss_key key;
    uint64_t parent;
    char *text;
};

#define INTO(member) offsetof(struct ss_path_layout, member)

static const struct ss_layout_row rows[] = {
    {"dentry", "d_parent", INTO(parent)},
    {"dentry", "d_name.name", INTO(name)},
    {"dentry", "d_name.len", INTO(length)},
    {"dentry", "d_inode", INTO(inode)},
    {"dentry", "d_sb", INTO(super)},
    {"dentry", "d_lockref.count", INTO(count), true},
    /* In a named union from Linux 3.19 on, and no longer in 7.3. */
    {"dentry", "d_u.d_alias|d_alias", INTO(alias), true},
    {"super_block", "s_root", INTO(super_root)},
    {"super_block", "s_type", INTO(super_type)},
    {"file_system_type", "name", INTO(type_name)},
    {"inode", "i_dentry.first", INTO(aliases), true},
    {"inode", "i_sb", INTO(inode_super)},
    {"mount", "mnt.mnt_root", INTO(mount_root)},
    {"mount", "mnt.mnt_sb", INTO(mount_super)},
    {"mount", "mnt_parent", INTO(mount_parent)},
    {"mount", "mnt_mountpoint", INTO(mount_point)},
    {"mount", "mnt_ns", INTO(mount_space)},
    {"mount", "mnt_id", INTO(mount_id)},
    /* Renamed in Linux 6.15. */
    {"kernfs_node", "parent|__parent", INTO(node_parent), true},
    {"kernfs_node", "name", INTO(node_name), true},
    {"kernfs_node", "flags", INTO(node_flags), true},
    {"kernfs_node", "dir.root", INTO(node_root), true},
};

static bool add_mount(void *arg, uint64_t address, const uint8_t *bytes)
{
    struct ss_paths *paths = arg;
    const struct ss_path_layout *layout = &paths->layout;
    const struct ss_host *host = paths->heap->host;
    uint64_t root = ss_untag(host, ss_get(layout->mount_root, bytes)),
             super = ss_get(layout->mount_super, bytes);
    bool is_first = paths->first_space && ss_get(layout->mount_space, bytes) == paths->first_space;
    bool attached = ss_untag(host, ss_get(layout->mount_parent, bytes)) != address;

    /* The cache may be shared, and the kernel's own mounts are attached nowhere. */
    if (!super || ss_peek(host, root, layout->super) != super || !(attached || is_first))
        return true;

    struct mount *mount = ss_table_get(&paths->mounts, (struct ss_key){root});
    uint64_t rank = (is_first ? 1ULL : 2ULL) << 32 | (uint32_t)ss_get(layout->mount_id, bytes);

    if (!mount)
        return ss_no_memory(paths->heap->log);
    if (!mount->rank || rank < mount->rank) {
        mount->rank = rank;
        mount->point = attached ? ss_untag(host, ss_get(layout->mount_point, bytes)) : 0;
    }
    return true;
}

static uint64_t first_mount_space(struct ss_host *host)
{
    uint64_t spaces = ss_follow(host, ss_global(host, "init_task"),
                                ss_any_field(host->types, "task_struct", "nsproxy"));

    return ss_peek(host, spaces, ss_any_field(host->types, "nsproxy", "mnt_ns"));
}

bool ss_paths_init(struct ss_paths *paths, struct ss_heap *heap)
{
    struct ss_host *host = heap->host;

    *paths = (struct ss_paths){.heap = heap,
                               .mounts = {.item_size = sizeof(struct mount)},
                               .names = {.item_size = sizeof(struct name)}};
    if (!ss_fill_layout(host, &paths->layout, rows, SS_COUNT(rows), "paths cannot be read"))
        return false;
    paths->first_space = first_mount_space(host);
    return ss_each_live(heap, ss_cache_for(heap, "mnt_cache", ss_any_sizeof(host->types, "mount")),
                        "reading mounts", add_mount, paths);
}

void ss_paths_deinit(struct ss_paths *paths)
{
    for (size_t i = 0; i < paths->names.count; i++)
        free(((struct name *)ss_table_at(&paths->names, i))->text);
    ss_table_deinit(&paths->names);
    ss_table_deinit(&paths->mounts);
}

/* Gives the name, and the parent: 0 at the root. In a compressed dump each read is costly. */
static uint64_t read_name(struct ss_paths *paths, uint64_t address, bool is_node,
                          char text[SS_MAX_FILE_NAME])
{
    const struct ss_path_layout *layout = &paths->layout;
    const struct ss_host *host = paths->heap->host;
    struct ss_key key = {address, is_node};
    struct name *name = ss_table_find(&paths->names, key);

    if (name && name->text) {
        snprintf(text, SS_MAX_FILE_NAME, "%s", name->text);
        return name->parent;
    }

    uint64_t parent = ss_follow(host, address, is_node ? layout->node_parent : layout->parent);
    uint64_t at = ss_follow(host, address, is_node ? layout->node_name : layout->name);

    if (!ss_read_string(host->source, at, text, SS_MAX_FILE_NAME) && !*text)
        snprintf(text, SS_MAX_FILE_NAME, "?");
    parent = parent == address ? 0 : parent;
    if (paths->names.count < MAX_KNOWN_NAMES && (name = ss_table_get(&paths->names, key)))
        *name = (struct name){key, parent, strdup(text)};
    return parent;
}

/* A path is built from its end. */
struct builder {
    char text[SS_MAX_PATH];
    size_t start;
    bool lost;
};

static void prepend(struct builder *builder, const char *name)
{
    size_t length = strlen(name);

    builder->lost |= length + 2 > builder->start;
    if (builder->lost)
        return;
    builder->start -= length + 1;
    builder->text[builder->start] = '/';
    memcpy(builder->text + builder->start + 1, name, length);
}

/*
 * Goes up one file system, as far as the highest dentry that is mounted: a subvolume or bind mount
 * need not show the root. Gives that mount, or NULL.
 */
static const struct mount *climb(struct ss_paths *paths, uint64_t dentry, struct builder *builder)
{
    const struct mount *highest = NULL, *mount;
    size_t start = builder->start;
    char name[SS_MAX_FILE_NAME];

    for (int depth = 0; dentry && !(builder->lost |= depth == MAX_DEPTH); depth++) {
        if ((mount = ss_table_find(&paths->mounts, (struct ss_key){dentry}))) {
            highest = mount;
            start = builder->start;
        }
        dentry = read_name(paths, dentry, false, name);
        if (dentry || (*name && strcmp(name, "/") != 0))
            prepend(builder, name);
    }
    if (highest)
        builder->start = start;
    return highest;
}

static void finish(struct ss_paths *paths, uint64_t dentry, struct builder *builder,
                   struct ss_place *place)
{
    const struct mount *mount = climb(paths, dentry, builder);
    bool mounted = mount;

    for (int crossed = 0; mount && mount->point && !builder->lost; crossed++) {
        builder->lost = crossed == MAX_MOUNTS_CROSSED;
        mount = climb(paths, mount->point, builder);
    }

    const char *text = builder->text + builder->start;

    if (builder->lost)
        snprintf(place->path, sizeof(place->path), "?%s", text);
    else
        snprintf(place->path, sizeof(place->path), "%s",
                 *text     ? text + !mounted
                 : mounted ? "/"
                           : ".");
}

void ss_super_place(struct ss_paths *paths, uint64_t super_block, struct ss_place *place)
{
    const struct ss_host *host = paths->heap->host;
    uint64_t type = ss_follow(host, super_block, paths->layout.super_type);

    *place->path = *place->file_system = '\0';
    ss_read_string(host->source, ss_follow(host, type, paths->layout.type_name), place->file_system,
                   sizeof(place->file_system));
}

void ss_dentry_place(struct ss_paths *paths, uint64_t dentry, struct ss_place *place)
{
    struct builder builder = {.start = SS_MAX_PATH - 1};

    ss_super_place(paths, ss_follow(paths->heap->host, dentry, paths->layout.super), place);
    finish(paths, dentry, &builder, place);
}

void ss_inode_place(struct ss_paths *paths, uint64_t inode, struct ss_place *place)
{
    const struct ss_host *host = paths->heap->host;
    uint64_t alias = ss_follow(host, inode, paths->layout.aliases);

    if (alias && paths->layout.alias.exists)
        ss_dentry_place(paths, alias - paths->layout.alias.offset, place);
    else
        ss_super_place(paths, ss_follow(host, inode, paths->layout.inode_super), place);
}

/* The first superblock that shows the tree with this root node, or 0. */
static uint64_t super_of(struct ss_paths *paths, uint64_t node)
{
    struct ss_path_layout *layout = &paths->layout;
    struct ss_host *host = paths->heap->host;

    /* In DWARF these take long to find, and dentries do without them. */
    if (!paths->supers_sought) {
        paths->supers_sought = true;
        layout->supers = ss_any_field(host->types, "kernfs_root", "supers.prev");
        layout->super_link = ss_any_field(host->types, "kernfs_super_info", "node");
        layout->super_of = ss_any_field(host->types, "kernfs_super_info", "sb");
    }

    uint64_t root = ss_follow(host, node, layout->node_root);
    uint64_t link = ss_follow(host, root, layout->supers);

    if (!link || link == root + layout->supers.offset - 8)
        return 0;
    return ss_follow(host, link - layout->super_link.offset, layout->super_of);
}

void ss_kernfs_place(struct ss_paths *paths, uint64_t node, struct ss_place *place)
{
    struct builder builder = {.start = SS_MAX_PATH - 1};
    char name[SS_MAX_FILE_NAME];
    uint64_t parent;

    for (int depth = 0;
         !(builder.lost |= depth == MAX_DEPTH) && (parent = read_name(paths, node, true, name));
         depth++, node = parent)
        prepend(&builder, name);

    uint64_t super = super_of(paths, node);

    ss_super_place(paths, super, place);
    finish(paths, ss_follow(paths->heap->host, super, paths->layout.super_root), &builder, place);
}
