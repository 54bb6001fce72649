/*
 * Memory cgroups, and whom a charge belongs to.
 *
 * An object is charged to a struct obj_cgroup. When a cgroup is removed, its obj_cgroup is pointed
 * at the parent, and so no longer is the one that its memcg calls its own. Where the memcg has
 * `orig_objcg`, it remembers its own for as long as something pins it.
 *
 * Before Linux 5.9 an object is charged through the child cache that it lies in. From 5.3 that too
 * is handed to the parent, but its name keeps the serial number and the name of the cgroup.
 *
 * Before Linux 3.15, as in RHEL 7, the memcgs form no tree, and a cgroup has its own name. A
 * removed memcg outlives its cgroup, so only the names of its child caches still tell which it was.
 */
#ifndef SS_MODEL_ANALYSIS_CGROUPS_H
#define SS_MODEL_ANALYSIS_CGROUPS_H

#include "base/table.h"
#include "model/analysis/reader.h"

struct ss_cgroup {
    /* The memcg, and 0; or for one that is gone its heir, and its obj_cgroup or serial number. */
    struct ss_key key;
    const char *last_name; /* of one that is gone, up to a closing bracket; or NULL */
    bool removed;
    uint64_t objects, bytes;
};

struct ss_cgroups {
    struct ss_heap *heap;
    struct ss_table list;    /* struct ss_cgroup */
    struct ss_table charges; /* from an obj_cgroup, or a serial number and 1, to the index */
    struct ss_cgroup_layout {
        struct ss_field memcg, own, original, nodes, node_own, node_original, serial, handed_on;
        struct ss_field flags, parent, children, sibling, cgroup, kn, kn_name, kn_parent;
        struct ss_field name_text, states; /* only before Linux 3.15 */
    } layout;
};

/* Fails if the kernel has no memory cgroups. Call deinit after a failure too. */
bool ss_cgroups_init(struct ss_cgroups *cgroups, struct ss_heap *heap);
void ss_cgroups_deinit(struct ss_cgroups *cgroups);

/* Each gives an index in `list`, and fails only when memory runs out. */
bool ss_cgroup_of_memcg(struct ss_cgroups *cgroups, uint64_t memcg, size_t *index);
bool ss_cgroup_of_charge(struct ss_cgroups *cgroups, uint64_t obj_cgroup, size_t *index);
bool ss_cgroup_of_child(struct ss_cgroups *cgroups, const struct ss_child *child, size_t *index);

/* Of a memcg or a cgroup: "/system.slice/cron.service", with "?" for what is unreadable. */
void ss_cgroup_path(const struct ss_cgroups *cgroups, uint64_t css, char *path, size_t size);

#endif
