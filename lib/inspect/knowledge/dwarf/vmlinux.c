#include "knowledge/dwarf/vmlinux.h"

#include <limits.h>
#include <stdio.h>

#include "knowledge/dwarf/dwarf_types.h"

/* Where a vmlinux is left: in a folder of debug files, or in the root. */
static const struct place {
    const char *before, *after; /* the release */
} packaged[] =
    {
        {"/boot/vmlinux-", ""},                  /* Debian, Ubuntu */
        {"/lib/modules/", "/vmlinux"},           /* RHEL, Fedora, Oracle Linux */
        {"/lib/modules/", "/vmlinux.debug"},     /* SUSE */
        {"/usr/lib/modules/", "/vmlinux.debug"}, /* SUSE, with /usr merged */
        {"/usr/lib/modules/", "/vmlinux"},
        {"/boot/vmlinux-", ".debug"}, /* SLES 12 and 15 */
},
  built[] = {
      {"/lib/modules/", "/build/vmlinux"},
      {"/lib/modules/", "/vmlinux"},
      {"/boot/vmlinux-", ""},
};

static const char *const allocators[] = {"mm/slub.c", "mm/slab.c", "mm/slob.c", NULL};

/* The allocator's unit has nearly every type. These are private to others, or unused there. */
static const struct ss_unit_hint hints[] = {
    {"stack_record", "lib/stackdepot.c"},
    {"handle_parts", "lib/stackdepot.c"},
    {"kernfs_", "fs/kernfs/dir.c"},
    {"KERNFS_", "fs/kernfs/dir.c"},
    {"kfence_", "mm/kfence/core.c"},
    {"KFENCE_", "mm/kfence/core.c"},
    {"mod", "kernel/module/main.c"},
    {"mod", "kernel/module.c"},
    {"MOD", "kernel/module/main.c"},
    {"mem_section", "mm/sparse.c"},
    {"SECTION_", "mm/sparse.c"},
    {"mem_cgroup", "mm/memcontrol.c"},
    {"obj_cgroup", "mm/memcontrol.c"},
    {"cgroup", "mm/memcontrol.c"},
    {"CSS_", "mm/memcontrol.c"},
    {"MEMCG_", "mm/memcontrol.c"},
    {"alloc_tag", "lib/alloc_tag.c"},
    {"codetag", "lib/alloc_tag.c"},
    {"vm_struct", "mm/vmalloc.c"},
    {"vmap_", "mm/vmalloc.c"},
    {"pcpu_", "mm/percpu.c"},
    {"clocksource", "kernel/time/jiffies.c"},
    {"orc_entry", "kernel/unwind_orc.c"},
    {"rq", "kernel/sched/core.c"},
    {"inactive_task_frame", "kernel/unwind_orc.c"},
    {0},
};

static struct ss_binary *try_places(const char *root, const struct place *places, size_t count,
                                    const struct ss_build_id *id, const char *release)
{
    for (size_t i = 0; *release && !strchr(release, '/') && i < count; i++) {
        char path[2 * PATH_MAX];

        snprintf(path, sizeof(path), "%s%s%s%s", root, places[i].before, release, places[i].after);

        struct ss_binary *binary = ss_binary_at(path, id);

        if (binary)
            ss_binary_stay_offline(binary);
        if (binary && ss_binary_has_dwarf(binary))
            return binary;
        ss_binary_close(binary);
    }
    return NULL;
}

struct ss_binary *ss_vmlinux_find(const struct ss_build_id *id, const char *release)
{
    struct ss_binary *found = NULL;
    char root[PATH_MAX];

    for (size_t i = 0; !found && ss_debug_folder(i, root, sizeof(root)); i++)
        found = try_places(root, packaged, SS_COUNT(packaged), id, release);
    return found ?: try_places("", built, SS_COUNT(built), id, release) ?: ss_binary_installed(id);
}

struct ss_types *ss_vmlinux_types(struct ss_binary *vmlinux)
{
    return ss_dwarf_types(
        &(struct ss_dwarf_scope){.binary = vmlinux, .main_units = allocators, .hints = hints});
}

struct vmlinux_symbols {
    struct ss_symbols symbols;
    struct ss_binary *binary;
    uint64_t offset, kernel_start;
};

static struct vmlinux_symbols *self_of(struct ss_symbols *symbols)
{
    return SS_CONTAINER(symbols, struct vmlinux_symbols, symbols);
}

static bool address_of(struct ss_symbols *symbols, const char *name, uint64_t *address)
{
    if (!ss_binary_address_of(self_of(symbols)->binary, name, address))
        return false;
    if (*address >= self_of(symbols)->kernel_start)
        *address += self_of(symbols)->offset;
    return true;
}

static bool symbol_at(struct ss_symbols *symbols, uint64_t address, struct ss_symbol *symbol)
{
    struct vmlinux_symbols *self = self_of(symbols);

    if (address < self->kernel_start || address - self->offset < self->kernel_start ||
        !ss_binary_symbol_at(self->binary, address - self->offset, symbol))
        return false;
    symbol->address += self->offset;
    return true;
}

static size_t lines_at(struct ss_symbols *symbols, uint64_t pc, struct ss_line *lines, size_t max)
{
    return ss_binary_lines_at(self_of(symbols)->binary, pc - self_of(symbols)->offset, lines, max);
}

static void destroy(struct ss_symbols *symbols)
{
    free(self_of(symbols));
}

struct ss_symbols *ss_vmlinux_symbols(struct ss_binary *vmlinux, uint64_t kaslr_offset,
                                      uint64_t kernel_start)
{
    static const struct ss_symbols_ops ops = {address_of, symbol_at, lines_at, destroy};
    struct vmlinux_symbols *self = malloc(sizeof(*self));

    if (!self)
        return NULL;
    *self = (struct vmlinux_symbols){{&ops}, vmlinux, kaslr_offset, kernel_start};
    return &self->symbols;
}
