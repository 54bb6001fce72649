#include "config.h"
#include "knowledge/catalog/definitions.h"
#include "knowledge/kernel/btf.h"

#ifdef HAVE_LIBBPF
#include <bpf/btf.h>

struct unit {
    const struct btf *btf;
    const char *module;
    ss_type_id base; /* of its ids */
    ss_definition_fn *visit;
    void *arg;
};

static bool define(const struct unit *unit, enum ss_definition_kind kind, uint32_t name,
                   uint32_t type)
{
    struct ss_definition found = {kind, btf__name_by_offset(unit->btf, name), unit->module,
                                  unit->base | type};

    return !found.name || !*found.name || unit->visit(unit->arg, &found);
}

/* Most kernels have the per-CPU section alone. */
static bool list_section(const struct unit *unit, const struct btf_type *section)
{
    const char *name = btf__name_by_offset(unit->btf, section->name_off);
    bool percpu = name && !strcmp(name, ".data..percpu");

    for (size_t i = 0; i < btf_vlen(section); i++) {
        const struct btf_type *variable =
            btf__type_by_id(unit->btf, btf_var_secinfos(section)[i].type);

        if (variable && btf_is_var(variable) &&
            !define(unit, percpu ? SS_DEFINES_PERCPU : SS_DEFINES_VARIABLE, variable->name_off,
                    variable->type))
            return false;
    }
    return true;
}

static bool names_a_nameless_struct(const struct btf *btf, const struct btf_type *type)
{
    const struct btf_type *meant = btf_is_typedef(type) ? btf__type_by_id(btf, type->type) : NULL;

    return meant && btf_is_composite(meant) && !meant->name_off;
}

static bool list_unit(const struct unit *unit, uint32_t first)
{
    for (uint32_t id = first, count = btf__type_cnt(unit->btf); id < count; id++) {
        const struct btf_type *type = btf__type_by_id(unit->btf, id);

        if ((btf_is_composite(type) || names_a_nameless_struct(unit->btf, type)) &&
            !define(unit, SS_DEFINES_STRUCT, type->name_off, id))
            return false;
        if (btf_is_datasec(type) && !unit->module && !list_section(unit, type))
            return false;
    }
    return true;
}

bool ss_btf_definitions(struct ss_types *btf, ss_definition_fn *visit, void *arg)
{
    struct unit unit = {.visit = visit, .arg = arg};
    uint32_t first = 1;

    for (uint64_t i = 0; (unit.btf = ss_btf_unit(btf, i, &unit.module)); i++) {
        unit.base = i << 32;
        if (!list_unit(&unit, first))
            return false;
        /* A module's numbers go on where those of vmlinux end. */
        first = i ? first : btf__type_cnt(unit.btf);
    }
    return true;
}
#else
bool ss_btf_definitions(struct ss_types *btf, ss_definition_fn *visit, void *arg)
{
    (void)btf, (void)visit, (void)arg;
    return true;
}
#endif
