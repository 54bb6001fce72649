/* The program and libraries of a process, each tied to its file by build id. */
#ifndef SS_KNOWLEDGE_PROCESS_MODULES_H
#define SS_KNOWLEDGE_PROCESS_MODULES_H

#include "knowledge/dwarf/binary.h"
#include "source/process/process.h"

struct ss_description;

struct ss_module {
    uint64_t start, end; /* from its ELF header to the end of its zeroed data */
    uint64_t bias;       /* run-time address minus link-time address */
    uint64_t data;       /* where its writable part starts */
    bool is_program;
    struct ss_build_id id;
    char *path;       /* NULL where a cut core has lost it */
    const char *name; /* the last part of the path */

    unsigned tag; /* of one that is known from libkmem's table, and may be gone; else 0 */

    bool sought;
    struct ss_binary *binary;
};

struct ss_module_place {
    uint64_t start, end;
    struct ss_module *module;
};

struct ss_modules {
    struct ss_symbols symbols; /* of all of them; destroying it leaves them alone */
    struct ss_process *process;
    const struct ss_description *description; /* its symbols come before those of any file */
    SS_VEC(struct ss_module_place) loaded;    /* now, in address order */
    SS_VEC(struct ss_module *) all;           /* ever: names that were handed out stay good */
    pthread_mutex_t lock;
};

/* Also lets the process's source read from the files what a core omits. */
void ss_modules_init(struct ss_modules *modules, struct ss_process *process);
void ss_modules_deinit(struct ss_modules *modules);

/* Follows the process's mappings. */
bool ss_modules_update(struct ss_modules *modules);

/* Takes a file that the user named. Fails, showing both identities, if no module matches it. */
bool ss_modules_offer(struct ss_modules *modules, const char *path);

struct ss_module *ss_module_around(const struct ss_modules *modules, uint64_t address);

/*
 * unloaded.c: the module that a frame of a stack lay in when it was recorded. Takes the frame's
 * tag off *address. A module with a tag of its own is no longer loaded.
 */
struct ss_module *ss_module_of_frame(struct ss_modules *modules, uint64_t *address);

/* Keeps a copy of a module, unless it is known. `path` may be NULL. */
struct ss_module *ss_adopt_module(struct ss_modules *modules, const struct ss_module *found,
                                  const char *path);

/* Looks for the file on first use. NULL if it is nowhere to be found. Any thread. */
struct ss_binary *ss_module_binary(struct ss_modules *modules, struct ss_module *module);

#endif
