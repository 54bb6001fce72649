/* A type worked out once from the debug info, so that millions of objects print without it. */
#ifndef SS_ANSWERS_OWNERS_SHAPE_H
#define SS_ANSWERS_OWNERS_SHAPE_H

#include "answers/view.h"

enum {
    SS_MAX_HOPS = 8
};

/* One value. Its members, enumerators or element follow it in ss_shape.parts, up to `end`. */
struct ss_shape_part {
    const char *name;
    struct ss_field field; /* within the value that holds it */
    enum ss_type_kind kind;
    bool is_signed, is_text; /* text: an array of char, or a pointer to char */
    uint64_t count;          /* an array's length, or an enumerator's value */
    size_t end;
};

/* A member that the user chose, behind the pointers at `hops`. */
struct ss_choice {
    const char *path;
    struct ss_field hops[SS_MAX_HOPS];
    size_t hop_count, part;
};

struct ss_shape {
    struct ss_host *host;
    uint64_t size;
    SS_VEC(struct ss_shape_part) parts; /* without choices, the first is the whole type */
    SS_VEC(struct ss_choice) choices;
    char *paths;
};

/* `members` is NULL, or a list like "d_name.name,d_inode->i_ino". Call deinit after a failure too.
 */
bool ss_shape_init(struct ss_shape *shape, struct ss_host *host, const char *type,
                   const char *members);
void ss_shape_deinit(struct ss_shape *shape);

/* Prints the value of an object, of which `size` bytes are at hand, as JSON or as text. */
void ss_shape_print(const struct ss_shape *shape, const uint8_t *bytes, size_t size, bool json,
                    FILE *out);

#endif
