/*
 * /sys/kernel/slab, or a copy: a folder for each cache, and a link for each name of a merged one.
 * With it go the folders of the same names in debugfs.
 */
#ifndef SS_SOURCE_COUNTERS_TREE_H
#define SS_SOURCE_COUNTERS_TREE_H

#include "base/json.h"
#include "base/log.h"

enum {
    SS_MAX_SYSFS_FILE = 16384
};

struct ss_tree {
    int sysfs, debugfs; /* folders, or -1 */
    /* In their place, from an archive: by name, a link's target or an object of a folder's files.
     */
    const json_t *copy;
};

/* Either path may be NULL; they start from the folder `root`. */
struct ss_tree ss_tree_open(int root, const char *sysfs, const char *debugfs);
void ss_tree_close(struct ss_tree *tree);

static inline bool ss_tree_exists(const struct ss_tree *tree)
{
    return tree->sysfs >= 0 || tree->copy;
}

/* `target` is NULL for a folder. Returns false to stop. */
typedef bool ss_tree_fn(void *arg, const char *name, const char *target);

/* In the order of the directory. False if it was stopped, or with the error set. */
bool ss_tree_list(const struct ss_tree *tree, struct ss_log *log, ss_tree_fn *visit, void *arg);

/* These return 0 or an errno, and never block. What cannot be read is empty. */
int ss_tree_read(const struct ss_tree *tree, const char *folder, const char *file,
                 char text[SS_MAX_SYSFS_FILE]);
int ss_tree_write(const struct ss_tree *tree, const char *folder, const char *file,
                  const char *text);

/* The lines of a file in debugfs or else in sysfs, escaped. NULL if it is missing or empty. */
json_t *ss_tree_lines(const struct ss_tree *tree, const char *folder, const char *file);

/* The part of an archive's path that lies within the tree, or NULL. */
const char *ss_path_in_tree(const char *path);
/* Adds a link, a folder or a file with its text to a copy, which starts as NULL. */
bool ss_tree_copy(json_t **copy, const char *path, const char *target, bool is_folder,
                  const char *text);

#endif
