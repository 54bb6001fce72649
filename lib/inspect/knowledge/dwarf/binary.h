/*
 * A program, library or vmlinux, with its separate debug file if it has one. Addresses here are
 * those of link time. Everything is read on first use. For one thread at a time.
 */
#ifndef SS_KNOWLEDGE_DWARF_BINARY_H
#define SS_KNOWLEDGE_DWARF_BINARY_H

#include "base/log.h"
#include "knowledge/symbols.h"
#include "source/build_id.h"

struct ss_binary;

/* For a file that the user named. NULL with an error that says what the file is instead. */
struct ss_binary *ss_binary_open(struct ss_log *log, const char *path);

/*
 * The first of `paths` (NULL at the end) with this build id, else the debug file for that id from
 * the usual folders or debuginfod. An empty id matches any file. NULL, and no error, if none.
 */
struct ss_binary *ss_binary_find(const struct ss_build_id *id, const char *const *paths);
/* The same for one path, and nowhere else. */
struct ss_binary *ss_binary_at(const char *path, const struct ss_build_id *id);
void ss_binary_close(struct ss_binary *binary);

/* Whether looking for a debug file may mean asking a server. */
bool ss_may_download(void);

/* The two halves of the search by id. A download reports its progress, and can be cancelled. */
struct ss_binary *ss_binary_installed(const struct ss_build_id *id);
struct ss_binary *ss_binary_download(struct ss_log *log, const struct ss_build_id *id);
/* Looks for its separate debug file on this machine alone, and never later. */
void ss_binary_stay_offline(struct ss_binary *binary);

/* The folders of SLABSCOPE_DEBUG_DIRS, then /usr/lib/debug. False behind the last. */
bool ss_debug_folder(size_t index, char *folder, size_t size);

const char *ss_binary_path(const struct ss_binary *binary);
const struct ss_build_id *ss_binary_id(const struct ss_binary *binary);
bool ss_binary_has_dwarf(struct ss_binary *binary);

/* What the file loads at an address. Returns how many bytes it has from there on. Any thread. */
size_t ss_binary_read(const struct ss_binary *binary, uint64_t address, void *buffer, size_t size);

/* As in struct ss_symbols_ops. */
bool ss_binary_address_of(struct ss_binary *binary, const char *name, uint64_t *address);
bool ss_binary_symbol_at(struct ss_binary *binary, uint64_t address, struct ss_symbol *symbol);
size_t ss_binary_lines_at(struct ss_binary *binary, uint64_t pc, struct ss_line *lines, size_t max);

#endif
