/* The types and variables of a kernel. BTF is the quickest list of structs, and has the modules'.
 */
#include "model/kernel/kernel.h"
#include "knowledge/catalog/definitions.h"
#include "knowledge/dwarf/dwarf_types.h"
#include "knowledge/kernel/btf.h"
#include "model/infer/stages.h"

struct listing {
    struct ss_inference *inference;
    struct ss_types *types;
    SS_VEC(struct variable) variables;
};

struct variable {
    struct ss_types *types;
    struct ss_definition definition;
};

static bool take(void *arg, const struct ss_definition *definition)
{
    struct listing *listing = arg;

    if (definition->kind == SS_DEFINES_STRUCT) {
        ss_catalog_define(listing->inference->catalog, listing->types, definition->type,
                          definition->name, definition->module);
        return ss_goes_on(listing->inference, "reading types", 0, 0);
    }

    struct variable *variable = ss_vec_add(&listing->variables);

    if (variable)
        *variable = (struct variable){listing->types, *definition};
    return variable && ss_goes_on(listing->inference, "reading types", 0, 0);
}

static struct ss_types *btf_of(struct ss_inference *inference)
{
    struct ss_host *host = inference->heap->host;
    uint64_t start, modules = 0;

    if (!strcmp(host->types->kind, "btf"))
        return host->types;
    ss_address_of(host->symbols, "btf_modules", &modules);
    if (ss_address_of(host->symbols, "__start_BTF", &start))
        inference->own_types[0] = ss_btf_types(host->source, start, modules);
    return inference->own_types[0];
}

static void add_percpu(struct ss_inference *inference, const char *name, uint32_t record,
                       uint64_t count)
{
    struct ss_host *host = inference->heap->host;
    uint64_t address;

    if (!ss_record(inference->catalog, record)->has_pointers ||
        !ss_address_of(host->symbols, name, &address))
        return;
    for (unsigned cpu = 0; cpu < host->cpus; cpu++)
        ss_add_variable(inference, host->ops->percpu(host, address, cpu), record, count);
}

static void add_variables(struct listing *listing, const struct ss_image *image)
{
    struct ss_inference *inference = listing->inference;
    uint64_t linked = 0, count, address;

    if (image->vmlinux)
        ss_binary_address_of(image->vmlinux, "_stext", &linked);
    ss_vec_each(variable, &listing->variables) {
        const struct ss_definition *its = &variable->definition;
        uint32_t record = ss_catalog_add(inference->catalog, variable->types, its->type, &count);

        if (its->kind == SS_DEFINES_PERCPU)
            add_percpu(inference, its->name, record, count);
        else if (its->address >= linked && its->address)
            ss_add_variable(inference, its->address - linked + image->text, record, count);
        else if (!its->address && ss_record(inference->catalog, record)->has_pointers &&
                 ss_address_of(inference->heap->host->symbols, its->name, &address))
            ss_add_variable(inference, address, record, count);
    }
}

/* BTF has no types for these. A star stands for a pointer. */
static const struct ss_pair variables[] = {
    {"init_task", "task_struct"},
    {"init_net", "net"},
    {"init_mm", "mm_struct"},
    {"init_user_ns", "user_namespace"},
    {"init_pid_ns", "pid_namespace"},
    {"init_ipc_ns", "ipc_namespace"},
    {"init_css_set", "css_set"},
    {"cgrp_dfl_root", "cgroup_root"},
    {"root_task_group", "task_group"},
    {"iomem_resource", "resource"},
    {"ioport_resource", "resource"},
    {"proc_root", "proc_dir_entry"},
    {"global_trace", "trace_array"},
    {"sysctl_table_root", "ctl_table_root"},
    {"root_mem_cgroup", "*mem_cgroup"},
    {"btf_vmlinux", "*btf"},
    {"sysfs_root", "*kernfs_root"},
    {"devices_kset", "*kset"},
    {"bus_kset", "*kset"},
    {"class_kset", "*kset"},
    {"module_kset", "*kset"},
    {"slab_kset", "*kset"},
    {"file_systems", "*file_system_type"},
    {"node_data", "*pglist_data"},
    {"acpi_root", "*acpi_device"},
    {"cdev_map", "*kobj_map"},
    {"ftrace_pages_start", "*ftrace_page"},
    {0},
};

static void add_well_known(struct ss_inference *inference)
{
    uint64_t address;

    for (const struct ss_pair *known = variables; known->name; known++) {
        bool pointer = *known->type == '*';
        uint32_t record = ss_catalog_find(inference->catalog, known->type + pointer);

        if (record && ss_address_of(inference->heap->host->symbols, known->name, &address))
            ss_add_variable(inference, address,
                            pointer ? ss_catalog_pointer_to(inference->catalog, record) : record,
                            1);
    }
}

/* Each slab may have a vector from kmalloc, with an entry for each of its objects. */
static void type_vectors(struct ss_inference *inference)
{
    struct ss_catalog *catalog = inference->catalog;
    struct ss_heap *heap = inference->heap;
    uint32_t slab = ss_catalog_find(catalog, heap->host->slab_type),
             entry = ss_catalog_find(catalog, "slabobj_ext");
    struct ss_field vector = {0};
    struct ss_spot spot;
    uint64_t address;

    /* obj_cgroups in Linux 5.9 and 5.10, memcg_data until 6.9. */
    for (const char *const *name =
             (const char *const[]){"obj_exts", "memcg_data", "obj_cgroups", NULL};
         *name && !vector.exists; name++)
        vector = ss_record_field(catalog, slab, *name);
    entry = entry ?: ss_catalog_pointer_to(catalog, ss_catalog_find(catalog, "obj_cgroup"));
    ss_vec_each(its, &heap->slabs)
        if (vector.exists &&
            ss_fetch_words(inference, its->descriptor + vector.offset, &address, 1) &&
            ss_spot_at(inference, address & ~7ULL, &spot) && !spot.offset &&
            ss_is_live(inference, spot.node))
            ss_give_type(inference, spot.node, entry, SS_BY_POINTER, true);
}

static void type_sheaves(struct ss_inference *inference)
{
    const struct ss_graph *graph = inference->graph;
    uint32_t sheaf = ss_catalog_find(inference->catalog, "slab_sheaf");
    uint64_t owner;

    for (uint32_t node = 0; sheaf && node < graph->blocks.nodes; node++) {
        struct ss_spot spot = ss_spot_of(inference, node);
        const struct ss_cache *cache = ss_cache_of_spot(inference, &spot);

        if (cache && ss_may_hold_sheaves(graph, cache) && ss_is_live(inference, node) &&
            ss_fetch_words(inference, spot.start + graph->sheaf_cache.offset, &owner, 1) &&
            ss_is_sheaf(graph, cache, owner) &&
            ss_cache_at(inference->heap, owner)->sheaf_capacity * 8 + graph->sheaf_objects.offset >
                spot.size / 2)
            ss_give_type(inference, node, sheaf, SS_BY_SHAPE, false);
    }
}

static bool define(struct ss_inference *inference)
{
    const struct ss_image *image = &ss_kernel_of(inference->heap->host)->image;
    struct ss_types *btf = btf_of(inference);
    struct listing listing = {inference, btf};
    bool going = !btf || ss_btf_definitions(btf, take, &listing);

    if (going && image->vmlinux && btf != inference->heap->host->types) {
        listing.types = inference->own_types[1] = ss_dwarf_types(&(struct ss_dwarf_scope){0});
        going = listing.types &&
                ss_dwarf_definitions(listing.types, image->vmlinux,
                                     SS_DEFINES_VARIABLE | (btf ? 0 : SS_DEFINES_STRUCT), take,
                                     &listing);
    }
    going = going && ss_catalog_seal(inference->catalog);
    if (going) {
        add_variables(&listing, image);
        add_well_known(inference);
        type_vectors(inference);
        type_sheaves(inference);
    }
    ss_vec_free(&listing.variables);
    return going;
}

static const struct ss_pair caches[] = {
    {"filp", "file"},
    {"bfilp", "backing_file"},
    {"mnt_cache", "mount"},
    {"task_struct", "+task_struct"},
    {"mm_struct", "+mm_struct"},
    {"pid", "+pid"},
    {"net_namespace", "net"},
    {"radix_tree_node", "xa_node"},
    {"radix_tree_node", "radix_tree_node"},
    {"skbuff_head_cache", "sk_buff"},
    {"skbuff_fclone_cache", "sk_buff_fclones"},
    {"skbuff_ext_cache", "skb_ext"},
    {"sock_inode_cache", "sockfs_inode"},
    {"sock_inode_cache", "socket_alloc"},
    {"bdev_cache", "bdev_inode"},
    {"uid_cache", "user_struct"},
    {"TCP", "tcp_sock"},
    {"TCPv6", "tcp6_sock"},
    {"UDP", "udp_sock"},
    {"UDPv6", "udp6_sock"},
    {"RAW", "raw_sock"},
    {"RAWv6", "raw6_sock"},
    {"UNIX", "unix_sock"},
    {"UNIX-STREAM", "unix_sock"},
    {"PING", "inet_sock"},
    {"MPTCP", "mptcp_sock"},
    {"tw_sock_TCP", "tcp_timewait_sock"},
    {"tw_sock_TCPv6", "tcp6_timewait_sock"},
    {"request_sock_TCP", "tcp_request_sock"},
    {"tcp_bind_bucket", "inet_bind_bucket"},
    {"tcp_bind2_bucket", "inet_bind2_bucket"},
    {"ip_dst_cache", "rtable"},
    {"ip6_dst_cache", "rt6_info"},
    {"xfrm_dst_cache", "xfrm_dst"},
    {"ip_fib_alias", "fib_alias"},
    {"nf_conntrack", "nf_conn"},
    {"eventpoll_epi", "epitem"},
    {"eventpoll_pwq", "eppoll_entry"},
    {"ep_head", "epitems_head"},
    {"pde_opener", "pde_opener"},
    {"proc_dir_entry", "+proc_dir_entry"},
    {"posix_timers_cache", "k_itimer"},
    {"numa_policy", "mempolicy"},
    {"shared_policy_node", "sp_node"},
    {"task_delay_info", "task_delay_info"},
    {"blkdev_ioc", "io_context"},
    {"blkdev_requests", "+request"},
    {"kmem_cache", "+kmem_cache"},
    {"task_group", "task_group"},
    {"iint_cache", "integrity_iint_cache"},
    {"ima_iint_cache", "ima_iint_cache"},
    {"xfs_ili", "xfs_inode_log_item"},
    {"xfs_buf_item", "xfs_buf_log_item"},
    {"ext4_extent_status", "extent_status"},
    {"btrfs_extent_buffer", "extent_buffer"},
    {"btrfs_extent_map", "extent_map"},
    {"btrfs_extent_state", "extent_state"},
    {"jbd2_journal_head", "journal_head"},
    {"mbcache", "mb_cache_entry"},
    {"Acpi-Namespace", "acpi_namespace_node"},
    {"Acpi-Operand", "acpi_operand_object"},
    {"Acpi-State", "acpi_generic_state"},
    {"sigqueue", "sigqueue"},
    {"fasync_cache", "fasync_struct"},
    {0},
};

static const struct ss_pair members[] = {
    {"super_blocks", "super_block"},
    {"workqueues", "workqueue_struct"},
    {"bdi_list", "backing_dev_info"},
    {"btf_modules", "btf_module"},
    {"cgroup_roots", "cgroup_root"},
    {"pci_root_buses", "pci_bus"},
    {"sparse_irqs", "irq_desc"},
    {"irq_desc_tree", "irq_desc"},
    {"prog_idr", "bpf_prog"},
    {"net.dev_base_head", "net_device"},
    {"net.rules_ops", "fib_rules_ops"},
    {"inet6_dev.addr_list", "inet6_ifaddr"},
    {"netdev_hw_addr_list.list", "netdev_hw_addr"},
    {"net_device.dev_addrs.list", "netdev_hw_addr"},
    {"net_device.mc.list", "netdev_hw_addr"},
    {"module.source_list", "module_use"},
    {"worker_pool.workers", "worker"},
    {"task_struct.worker_private", "kthread"},
    {"css_set.cgrp_links", "cgrp_cset_link"},
    {"cgroup.cset_links", "cgrp_cset_link"},
    {"trace_array.systems", "trace_subsystem_dir"},
    {"pci_bus.devices", "pci_dev"},
    {"vmap_area.vm", "vm_struct"},
    {0},
};

const struct ss_lore ss_kernel_lore = {
    .define = define,
    .caches = caches,
    .members = members,
    .rules = (const struct ss_pair[]){{"dentry", "d_sb"}, {"inode", "i_sb"}, {0}},
    .anchors =
        (const struct ss_anchor[]){
            {"task_struct", "task", {"pid", "comm"}},
            {"super_block", "superblock", {"s_type->name", "s_id"}},
            {"sock", "socket", {"__sk_common.skc_prot->name", "__sk_common.skc_num"}},
            {"cgroup", "cgroup", {"kn->name"}},
            {"net", "network namespace", {"ns.inum"}},
            {0},
        },
    .plumbing = (const char *const[]){"xa_node", "radix_tree_node", "maple_node", "bucket_table",
                                      "nested_table", NULL},
    .endless = (const char *const[]){"page", "folio", "slab", "ptdesc", NULL},
    .bookkeeping = (const char *const[]){"vm_struct", "vmap_area", NULL},
};
