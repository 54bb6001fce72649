/* The cgroup and the allocation profiling tag of an object of any kind. */
#ifndef SS_ANSWERS_OWNERS_EXTENSIONS_H
#define SS_ANSWERS_OWNERS_EXTENSIONS_H

#include "answers/owners/object.h"
#include "model/analysis/extensions.h"

static inline uint64_t ss_extension_of(struct ss_extensions *extensions,
                                       const struct ss_object *object, enum ss_extension which)
{
    return object->slab ? ss_extension_at(extensions, object->slab, object->slot, which) : 0;
}

#endif
