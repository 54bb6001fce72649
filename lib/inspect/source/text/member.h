/* One file of a source: the source itself, or a part of a bundle. */
#ifndef SS_SOURCE_TEXT_MEMBER_H
#define SS_SOURCE_TEXT_MEMBER_H

#include "base/util.h"

struct ss_member {
    const char *name; /* for messages; it ends with the path */
    unsigned number;  /* from 1, in the order of reading */
    int priority;     /* 0 to 3, among files with one form of table */
    bool in_series;   /* its samples add to those of its like */
    bool in_bundle;
};

#endif
