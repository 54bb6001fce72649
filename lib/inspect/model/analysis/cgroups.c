#include "model/analysis/cgroups.h"

#include <stdio.h>

enum {
    CSS_ONLINE = 1 << 1,
    MAX_CGROUPS = 1 << 20,
    MAX_CONTROLLERS = 32,
    MAX_DEPTH = 256,
    MAX_NAME = 256
};

struct charge {
    struct ss_key key;
    size_t index;
};

static uint64_t follow(const struct ss_cgroups *cgroups, uint64_t address, struct ss_field field)
{
    return ss_follow(cgroups->heap->host, address, field);
}

static bool note_key(struct ss_cgroups *cgroups, struct ss_key key, size_t index)
{
    struct charge *charge = ss_table_get(&cgroups->charges, key);

    if (!charge)
        return ss_no_memory(cgroups->heap->log);
    charge->index = index;
    return true;
}

static bool note_charge(struct ss_cgroups *cgroups, uint64_t obj_cgroup, size_t index)
{
    return !obj_cgroup || note_key(cgroups, (struct ss_key){obj_cgroup, 0}, index);
}

/* Later kernels have one obj_cgroup for each node. */
static bool note_own_charges(struct ss_cgroups *cgroups, uint64_t memcg, size_t index)
{
    const struct ss_cgroup_layout *layout = &cgroups->layout;
    struct ss_field info = {.exists = layout->nodes.exists, .size = 8};
    bool noted = note_charge(cgroups, follow(cgroups, memcg, layout->own), index) &&
                 note_charge(cgroups, follow(cgroups, memcg, layout->original), index);

    if (noted && layout->handed_on.exists)
        noted = note_key(cgroups,
                         (struct ss_key){ss_peek(cgroups->heap->host, memcg, layout->serial), 1},
                         index);
    for (uint32_t i = 0; noted && layout->node_own.exists && i < cgroups->heap->host->nodes; i++) {
        uint64_t node = follow(cgroups, memcg + layout->nodes.offset + 8ULL * i, info);

        noted = note_charge(cgroups, follow(cgroups, node, layout->node_own), index) &&
                note_charge(cgroups, follow(cgroups, node, layout->node_original), index);
    }
    return noted;
}

static bool enter(struct ss_cgroups *cgroups, struct ss_key key, size_t *index)
{
    size_t known = cgroups->list.count;
    struct ss_cgroup *cgroup = ss_table_get(&cgroups->list, key);
    uint64_t flags;

    if (!cgroup)
        return ss_no_memory(cgroups->heap->log);
    *index = cgroup - (struct ss_cgroup *)cgroups->list.items;
    if (*index < known)
        return true;
    cgroup->removed = key.high && key.low;
    if (key.low || !key.high)
        return true;
    if (ss_read_field(cgroups->heap->source, key.high, cgroups->layout.flags, &flags))
        cgroup->removed = !(flags & CSS_ONLINE);
    return note_own_charges(cgroups, key.high, *index);
}

static bool enter_children(struct ss_cgroups *cgroups, uint64_t memcg)
{
    const struct ss_cgroup_layout *layout = &cgroups->layout;
    uint64_t head = memcg + layout->children.offset,
             link = follow(cgroups, memcg, layout->children);

    for (size_t steps = 0, index; layout->children.exists && link != head; steps++) {
        uint64_t child = link - layout->sibling.offset;

        if (steps >= cgroups->list.count || cgroups->list.count >= MAX_CGROUPS ||
            follow(cgroups, child, layout->parent) != memcg) {
            ss_note(cgroups->heap->log, SS_NOTE_UNREADABLE,
                    "the tree of cgroups is broken or partly missing, so some may go unnamed");
            return true;
        }
        if (!enter(cgroups, (struct ss_key){child, 0}, &index))
            return false;
        link = follow(cgroups, child, layout->sibling);
    }
    return true;
}

/* Enters the whole tree around a memcg. A removed one stays in it until nothing pins it. */
bool ss_cgroup_of_memcg(struct ss_cgroups *cgroups, uint64_t memcg, size_t *index)
{
    size_t next = cgroups->list.count;
    uint64_t root = memcg, parent;

    for (int depth = 0;
         depth < MAX_DEPTH && (parent = follow(cgroups, root, cgroups->layout.parent)); depth++)
        root = parent;
    if (root && !enter(cgroups, (struct ss_key){root, 0}, index))
        return false;
    for (; next < cgroups->list.count; next++)
        if (!enter_children(cgroups, ((struct ss_key *)ss_table_at(&cgroups->list, next))->high))
            return false;
    return enter(cgroups, (struct ss_key){memcg, 0}, index);
}

bool ss_cgroup_of_charge(struct ss_cgroups *cgroups, uint64_t obj_cgroup, size_t *index)
{
    struct ss_key key = {obj_cgroup, 0};
    const struct charge *charge = ss_table_find(&cgroups->charges, key);

    if (!charge) {
        uint64_t heir = follow(cgroups, obj_cgroup, cgroups->layout.memcg);

        if (!ss_cgroup_of_memcg(cgroups, heir, index))
            return false;
        charge = ss_table_find(&cgroups->charges, key);
        if (!heir)
            ss_note(cgroups->heap->log, SS_NOTE_UNREADABLE,
                    "the cgroup of some objects is missing");
        else if (!charge && !enter(cgroups, (struct ss_key){heir, obj_cgroup}, index))
            return false;
    }
    if (charge)
        *index = charge->index;
    return charge || note_charge(cgroups, obj_cgroup, *index);
}

/* Before Linux 3.15: whether the cgroup that a memcg points to is still its own. */
static bool has_cgroup(const struct ss_cgroups *cgroups, uint64_t memcg)
{
    struct ss_field states = cgroups->layout.states;
    uint64_t cgroup = follow(cgroups, memcg, cgroups->layout.cgroup);

    for (uint64_t at = 0; cgroup && at < SS_MIN(states.size, 8U * MAX_CONTROLLERS); at += 8)
        if (ss_pointer_at(cgroups->heap->host, cgroup + states.offset + at) == memcg)
            return true;
    return false;
}

bool ss_cgroup_of_child(struct ss_cgroups *cgroups, const struct ss_child *child, size_t *index)
{
    const char *bracket = strchr(child->name, '(');
    uint64_t memcg = ss_untag(cgroups->heap->host, child->memcg);
    char *colon = NULL;
    uint64_t serial = bracket ? strtoull(bracket + 1, &colon, 10) : 0;

    if (!ss_cgroup_of_memcg(cgroups, memcg, index))
        return false;
    if (!colon || *colon != ':')
        return true;
    if (cgroups->layout.name_text.exists && !has_cgroup(cgroups, memcg)) {
        struct ss_cgroup *cgroup = ss_table_at(&cgroups->list, *index);

        cgroup->removed = true;
        cgroup->last_name = colon + 1;
    }
    if (!cgroups->layout.handed_on.exists || !serial)
        return true;

    const struct charge *own = ss_table_find(&cgroups->charges, (struct ss_key){serial, 1});

    if (own)
        *index = own->index;
    else if (enter(cgroups, (struct ss_key){memcg, serial}, index))
        ((struct ss_cgroup *)ss_table_at(&cgroups->list, *index))->last_name = colon + 1;
    else
        return false;
    return true;
}

/* What has the name and the parent: the cgroup's node in kernfs, or before that the cgroup. */
static uint64_t named_node(const struct ss_cgroups *cgroups, uint64_t css)
{
    uint64_t cgroup = follow(cgroups, css, cgroups->layout.cgroup);

    if (cgroups->layout.kn.exists)
        return follow(cgroups, cgroup, cgroups->layout.kn);
    return has_cgroup(cgroups, css) ? cgroup : 0;
}

void ss_cgroup_path(const struct ss_cgroups *cgroups, uint64_t css, char *path, size_t size)
{
    const struct ss_cgroup_layout *layout = &cgroups->layout;
    uint64_t node = named_node(cgroups, css), parent;
    uint64_t names[MAX_DEPTH];
    size_t depth = 0, length = 0;

    for (; depth < MAX_DEPTH && (parent = follow(cgroups, node, layout->kn_parent)); node = parent)
        names[depth++] = follow(cgroups, node, layout->kn_name) + layout->name_text.offset;
    snprintf(path, size, "%s", node ? "/" : "?");
    while (depth-- && length < size) {
        char name[MAX_NAME];

        ss_read_string(cgroups->heap->source, names[depth], name, sizeof(name));
        length += snprintf(path + length, size - length, "/%s", *name ? name : "?");
    }
}

bool ss_cgroups_init(struct ss_cgroups *cgroups, struct ss_heap *heap)
{
    static const struct ss_layout_row wanted[] = {
#define INTO(member) offsetof(struct ss_cgroup_layout, member)
        /* A memcg begins with its css, so the two have one address. */
        {"mem_cgroup", "css.flags", INTO(flags), false},
        {"mem_cgroup", "css.parent", INTO(parent), false},
        {"mem_cgroup", "css.children.next", INTO(children), false},
        {"mem_cgroup", "css.sibling.next", INTO(sibling), false},
        {"mem_cgroup", "css.cgroup", INTO(cgroup), false},
        {"mem_cgroup", "css.serial_nr", INTO(serial), true},
        /* It came with the handing on of child caches, in Linux 5.3. */
        {"kmem_cache", "memcg_params.refcnt", INTO(handed_on), true},
        {"cgroup", "kn", INTO(kn), false},
        {"kernfs_node", "name", INTO(kn_name), false},
        /* Renamed in Linux 6.15. */
        {"kernfs_node", "parent|__parent", INTO(kn_parent), false},
        {"obj_cgroup", "memcg", INTO(memcg), true},
        {"mem_cgroup", "objcg", INTO(own), true},
        {"mem_cgroup", "orig_objcg", INTO(original), true},
        {"mem_cgroup", "nodeinfo", INTO(nodes), true},
        {"mem_cgroup_per_node", "objcg", INTO(node_own), true},
        {"mem_cgroup_per_node", "orig_objcg", INTO(node_original), true},
    };
    static const struct ss_layout_row before_kernfs[] = {
        {"mem_cgroup", "css.flags", INTO(flags), false},
        {"mem_cgroup", "css.cgroup", INTO(cgroup), false},
        {"cgroup", "parent", INTO(kn_parent), false},
        {"cgroup", "name", INTO(kn_name), false},
        {"cgroup", "subsys", INTO(states), false},
        {"cgroup_name", "name", INTO(name_text), false},
#undef INTO
    };
    bool old = ss_any_field(heap->host->types, "cgroup", "name").exists;
    uint64_t root;

    *cgroups = (struct ss_cgroups){.heap = heap,
                                   .list = {.item_size = sizeof(struct ss_cgroup)},
                                   .charges = {.item_size = sizeof(struct charge)}};
    if (!ss_fill_layout(heap->host, &cgroups->layout, old ? before_kernfs : wanted,
                        old ? SS_COUNT(before_kernfs) : SS_COUNT(wanted),
                        "this kernel has no CONFIG_MEMCG"))
        return false;
    /* Without the symbol, the first charge leads to the tree. */
    if (!ss_address_of(heap->host->symbols, "root_mem_cgroup", &root) ||
        !ss_read64(heap->source, root, &root) || !root)
        return true;
    return ss_cgroup_of_memcg(cgroups, root | heap->host->tag_mask, &(size_t){0});
}

void ss_cgroups_deinit(struct ss_cgroups *cgroups)
{
    ss_table_deinit(&cgroups->list);
    ss_table_deinit(&cgroups->charges);
}
