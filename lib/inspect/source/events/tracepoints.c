/* Vendors backport changes to the kmem tracepoints, so their forms come from BTF. */
#include <bpf/btf.h>
#include <bpf/libbpf.h>
#include <stdio.h>

#include "source/events/recorder.h"

/* A tracepoint's type has one parameter before the call site and the object. */
enum {
    AFTER_OBJECT = 3,
    FEWEST_OF_ALLOCATION = 6
};

static const char *const allocations[SS_BPF_EVENTS] = {
    [SS_BPF_KMALLOC] = "kmalloc",
    [SS_BPF_KMALLOC_NODE] = "kmalloc_node",
    [SS_BPF_CACHE_ALLOC] = "kmem_cache_alloc",
    [SS_BPF_CACHE_ALLOC_NODE] = "kmem_cache_alloc_node",
};

static const struct btf_type *resolve(const struct btf *btf, uint32_t id)
{
    int resolved = btf__resolve_type(btf, id);

    return resolved < 0 ? NULL : btf__type_by_id(btf, resolved);
}

static const struct btf_type *prototype_of(const struct btf *btf, const char *tracepoint)
{
    char name[64];

    snprintf(name, sizeof(name), "btf_trace_%s", tracepoint);

    int id = btf__find_by_name_kind(btf, name, BTF_KIND_TYPEDEF);
    const struct btf_type *pointer = id > 0 ? resolve(btf, id) : NULL;
    const struct btf_type *type =
        pointer && btf_is_ptr(pointer) ? resolve(btf, pointer->type) : NULL;

    return type && btf_is_func_proto(type) ? type : NULL;
}

static bool find_form(const struct btf *btf, const struct btf_type *prototype, __u8 *form)
{
    if (btf_vlen(prototype) < FEWEST_OF_ALLOCATION)
        return false;

    const struct btf_param *after = btf_params(prototype) + AFTER_OBJECT;
    const struct btf_type *first = resolve(btf, after[0].type);
    bool has_cache = first && btf_is_ptr(first);
    /* What follows is a size_t, or else the narrower gfp_t. */
    bool has_size = btf__resolve_size(btf, after[1].type) == sizeof(uint64_t);

    *form = !has_cache ? SS_BPF_SIZES_ONLY : has_size ? SS_BPF_CACHE_AND_SIZES : SS_BPF_CACHE_ONLY;
    return has_cache || has_size;
}

bool ss_is_function_probe(const struct bpf_program *program)
{
    return bpf_program__type(program) == BPF_PROG_TYPE_TRACING;
}

bool ss_fit_program(const struct btf *btf, const struct bpf_program *program,
                    struct ss_bpf_settings *settings)
{
    const char *target = strchr(bpf_program__section_name(program), '/') + 1;

    if (ss_is_function_probe(program))
        return btf__find_by_name_kind(btf, target, BTF_KIND_FUNC) > 0;

    const struct btf_type *prototype = prototype_of(btf, target);

    for (size_t i = 0; prototype && i < SS_BPF_EVENTS; i++)
        if (!strcmp(target, allocations[i]))
            return find_form(btf, prototype, &settings->forms[i]);
    return prototype;
}
