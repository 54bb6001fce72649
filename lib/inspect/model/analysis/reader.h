/* Reading the kernel's structures outside the allocator, by debug info. Nothing is trusted. */
#ifndef SS_MODEL_ANALYSIS_READER_H
#define SS_MODEL_ANALYSIS_READER_H

#include "model/slots.h"

/* ss_field() for a type that the allocator's own code may not see. "a|b" tries both members. */
struct ss_field ss_any_field(struct ss_types *types, const char *type, const char *paths);
struct ss_field ss_first_field(struct ss_types *types, ss_type_id id, const char *paths);
ss_type_id ss_any_type(struct ss_types *types, const char *name);
uint64_t ss_any_sizeof(struct ss_types *types, const char *name);

/* An enumerator of the enum with this tag. */
bool ss_enum_value(struct ss_types *types, const char *tag, const char *name, uint64_t *value);

struct ss_layout_row {
    const char *type, *paths;
    size_t into; /* the offset of a struct ss_field */
    bool optional;
};

/* Fails at a missing member, with an error that names it and goes on with `so`. */
bool ss_fill_layout(struct ss_host *host, void *layout, const struct ss_layout_row *rows,
                    size_t count, const char *so);

/* A member's value; 0 if `address` is 0, or the member does not exist or cannot be read. */
static inline uint64_t ss_peek(const struct ss_host *host, uint64_t address, struct ss_field field)
{
    uint64_t value;

    return address && ss_read_field(host->source, address, field, &value) ? value : 0;
}

static inline uint64_t ss_untag(const struct ss_host *host, uint64_t pointer)
{
    return pointer ? pointer | host->tag_mask : 0;
}

/* The same for a member that is a pointer. */
static inline uint64_t ss_follow(const struct ss_host *host, uint64_t address,
                                 struct ss_field field)
{
    return ss_untag(host, ss_peek(host, address, field));
}

/* The pointer at an address, or 0. */
uint64_t ss_pointer_at(const struct ss_host *host, uint64_t address);

/* The address of a kernel's variable, by its symbol or by VMCOREINFO; 0 if it is unknown. */
uint64_t ss_global(struct ss_host *host, const char *name);

/* The cache of this name or alias if it can hold `size` bytes; else NULL. It may be shared. */
const struct ss_cache *ss_cache_for(const struct ss_heap *heap, const char *name, uint64_t size);

/* What the slot or large allocation around an address takes up; 0 if there is none. */
uint64_t ss_bytes_around(const struct ss_heap *heap, uint64_t address);

/* Returns false to stop, with the error set. */
typedef bool ss_live_fn(void *arg, uint64_t address, const uint8_t *bytes);

/* Visits the live objects of one cache, selected or not. A NULL cache has none. */
bool ss_each_live(struct ss_heap *heap, const struct ss_cache *cache, const char *stage,
                  ss_live_fn *visit, void *arg);

#endif
