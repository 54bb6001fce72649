/* What ties a file to the code in a target's memory. */
#ifndef SS_SOURCE_BUILD_ID_H
#define SS_SOURCE_BUILD_ID_H

#include "base/util.h"

enum {
    SS_MAX_BUILD_ID = 64
};

/* In hexadecimal; empty if there is none. */
struct ss_build_id {
    char text[2 * SS_MAX_BUILD_ID + 1];
};

/* Finds the GNU build id among ELF notes. */
struct ss_build_id ss_build_id_in(const void *notes, size_t size);

#endif
