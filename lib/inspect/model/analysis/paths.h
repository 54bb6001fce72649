/* The paths of dentries, files and kernfs nodes, as the first process would see them. */
#ifndef SS_MODEL_ANALYSIS_PATHS_H
#define SS_MODEL_ANALYSIS_PATHS_H

#include "base/table.h"
#include "model/analysis/reader.h"

enum {
    SS_MAX_PATH = 4096,
    SS_MAX_FILE_NAME = 256
};

/*
 * Target text. A path that does not begin with a slash is relative to the root of a file system
 * that is mounted nowhere; "?" stands for what is unreadable.
 */
struct ss_place {
    char path[SS_MAX_PATH], file_system[32];
};

struct ss_paths {
    struct ss_heap *heap;
    struct ss_path_layout {
        struct ss_field parent, name, length, inode, super, count, alias;
        struct ss_field super_root, super_type, type_name, aliases, inode_super;
        struct ss_field mount_root, mount_super, mount_parent, mount_point, mount_space, mount_id;
        struct ss_field node_parent, node_name, node_flags, node_root, supers, super_link, super_of;
    } layout;
    struct ss_table mounts, names;
    uint64_t first_space;
    bool supers_sought;
};

/* Fails if the types are missing. Call deinit after a failure too. */
bool ss_paths_init(struct ss_paths *paths, struct ss_heap *heap);
void ss_paths_deinit(struct ss_paths *paths);

void ss_dentry_place(struct ss_paths *paths, uint64_t dentry, struct ss_place *place);
void ss_kernfs_place(struct ss_paths *paths, uint64_t node, struct ss_place *place);
/* The path is empty: only the file system is known. */
void ss_super_place(struct ss_paths *paths, uint64_t super_block, struct ss_place *place);
void ss_inode_place(struct ss_paths *paths, uint64_t inode, struct ss_place *place);

#endif
