/* Names with a star for what varies: "sess_1f09c2d4" and "sess_77ab03e1" are both "sess_*". */
#ifndef SS_MODEL_ANALYSIS_PATTERN_H
#define SS_MODEL_ANALYSIS_PATTERN_H

#include "base/util.h"

/* Puts a star for each number or hash in a name or path. Cuts what does not fit into `size`. */
void ss_pattern_of(const char *name, size_t length, char *pattern, size_t size);

/* Makes `pattern`, of `size` bytes, cover another too: what both begin and end with stays. */
void ss_widen_pattern(char *pattern, size_t size, const char *other);

/* For two paths of one pattern: the parts in which they differ become patterns. Never grows. */
void ss_widen_path(char *path, const char *other);

uint64_t ss_hash_text(uint64_t hash, const char *text);

#endif
