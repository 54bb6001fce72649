/* Dentries and kernfs nodes, counted by directory and name pattern. */
#ifndef SS_MODEL_ANALYSIS_DIRECTORIES_H
#define SS_MODEL_ANALYSIS_DIRECTORIES_H

#include "model/analysis/paths.h"

enum {
    SS_MAX_PATTERN = 64
};

/* Like names in one directory, or in directories whose paths are alike. */
struct ss_name_group {
    struct ss_key key;
    uint64_t objects, bytes, example;
    uint64_t directories, last_parent;
    bool negative;
    char *directory; /* "" for those that are in none, as pipes and sockets */
    char file_system[32], pattern[SS_MAX_PATTERN];
};

struct ss_directories {
    struct ss_paths paths;
    struct ss_table groups; /* struct ss_name_group, the largest first */
    uint64_t objects, bytes, negative, negative_bytes;
};

/* Call deinit after a failure too. */
bool ss_count_dentries(struct ss_directories *directories, struct ss_heap *heap);
/* A node counts for the first directory on its path whose name has a number: a device, a cgroup. */
bool ss_count_kernfs_nodes(struct ss_directories *directories, struct ss_heap *heap);
void ss_directories_deinit(struct ss_directories *directories);

#endif
