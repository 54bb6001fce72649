#include "model/analysis/packets.h"

#include <stdio.h>

#include "knowledge/kernel/list.h"

enum {
    MAX_PACKET = 1024, /* the struct */
    MAX_BUFFER = 1 << 28,
    MAX_DEVICES = 1 << 16,
    MAX_KNOWN_DEVICES = 1 << 18,
    MAX_SPARES = 1024,
    MAX_QUEUED = 1 << 22,
    ETHER_IPV4 = 0x0800,
    ETHER_ARP = 0x0806,
    ETHER_IPV6 = 0x86dd,
    IPV6_HEADER = 40,
    LONGEST_HEADER = 64, /* IPv4 with all options, and two ports */
};

static const struct {
    uint8_t number;
    bool has_ports;
    const char *name;
} protocols[] = {{1, false, "ICMP"}, {2, false, "IGMP"}, {6, true, "TCP"},    {17, true, "UDP"},
                 {47, false, "GRE"}, {50, false, "ESP"}, {58, false, "ICMP"}, {132, true, "SCTP"}};

struct device {
    struct ss_key key; /* its address, and 0; or its namespace, and its index with bit 32 set */
    char name[16];
};

struct queued {
    struct ss_key key; /* an sk_buff */
    uint64_t socket;
};

#define INTO(member) offsetof(struct ss_packet_layout, member)

static const struct ss_layout_row rows[] = {
    {"sk_buff", "prev", INTO(previous)},
    {"sk_buff", "dev", INTO(device)},
    {"sk_buff", "sk", INTO(socket)},
    {"sk_buff", "skb_iif", INTO(index)},
    {"sk_buff", "protocol", INTO(protocol)},
    {"sk_buff", "network_header", INTO(network)},
    {"sk_buff", "head", INTO(head)},
    {"sk_buff", "data", INTO(data)},
    {"sk_buff", "tail", INTO(tail)},
    {"sk_buff", "len", INTO(length)},
    {"sk_buff", "end", INTO(end)},
    {"sk_buff", "data_len", INTO(paged)},
    {"sk_buff", "cloned", INTO(cloned)},
    {"skb_shared_info", "dataref.counter", INTO(data_references)},
    {"net_device", "name", INTO(device_name)},
    {"net_device", "ifindex", INTO(device_index)},
    {"net_device", "dev_list", INTO(device_link)},
    {"net", "dev_base_head", INTO(devices)},
    {"sock_common", "skc_net.net|skc_net", INTO(net), true},
    {"sock_common", "skc_prot", INTO(family)},
    {"sock_common", "skc_num", INTO(own_port)},
    {"sock_common", "skc_dport", INTO(peer_port)},
    {"proto", "name", INTO(family_name)},
    {"proto", "slab", INTO(family_cache)},
};

static uint16_t network_order(const uint8_t *bytes)
{
    return bytes[0] << 8 | bytes[1];
}

static void read_word(const struct ss_host *host, uint64_t address, char *name, size_t size)
{
    bool sound = ss_read_string(host->source, address, name, size);

    for (const char *at = name; sound && *at; at++)
        sound = (unsigned char)*at > ' ' && *at != '/';
    if (!sound)
        *name = '\0';
}

/* Enters the devices of a namespace by index. Index 0, which none has, marks it as done. */
static void list_devices(struct ss_packets *packets, uint64_t net)
{
    const struct ss_packet_layout *layout = &packets->layout;
    const struct ss_host *host = packets->heap->host;
    struct ss_list_walk walk =
        ss_list_start(host->source, net + layout->devices.offset, layout->device_link, MAX_DEVICES);

    if (!net || ss_table_find(&packets->devices, (struct ss_key){net, 1ULL << 32}) ||
        packets->devices.count > MAX_KNOWN_DEVICES ||
        !ss_table_get(&packets->devices, (struct ss_key){net, 1ULL << 32}))
        return;
    for (uint64_t at; ss_list_next(&walk, &at);) {
        uint64_t index = 1ULL << 32 | ss_peek(host, at, layout->device_index);
        struct device *device = ss_table_get(&packets->devices, (struct ss_key){net, index});

        if (device)
            read_word(host, at + layout->device_name.offset, device->name, sizeof(device->name));
    }
}

/* The socket around an address: its protocol names the cache that it lies in. */
static uint64_t socket_around(const struct ss_packets *packets, uint64_t address)
{
    const struct ss_heap *heap = packets->heap;
    const struct ss_slab *slab = ss_slab_around(heap, address);
    uint32_t slot;

    if (!slab || !ss_slot_around(ss_cache_of(heap, slab), slab, address, &slot))
        return 0;

    uint64_t socket = ss_object_at(ss_cache_of(heap, slab), slab, slot),
             family = ss_follow(heap->host, socket, packets->layout.family);

    return ss_follow(heap->host, family, packets->layout.family_cache) ==
                   ss_cache_of(heap, slab)->address
               ? socket
               : 0;
}

/*
 * A queued UDP packet does not point to its socket, but its list leads there. What is passed on the
 * way is remembered, so that a queue is walked once.
 */
static uint64_t socket_of_queue(struct ss_packets *packets, uint64_t packet)
{
    const struct ss_heap *heap = packets->heap;
    struct ss_table *passed = &packets->queued;
    const struct queued *known = NULL;
    size_t first = passed->count;
    uint64_t socket = 0;

    while (!socket && ss_slab_around(heap, packet) && passed->count < MAX_QUEUED &&
           !(known = ss_table_find(passed, (struct ss_key){packet})) &&
           ss_table_get(passed, (struct ss_key){packet})) {
        packet = ss_follow(heap->host, packet, packets->layout.previous);
        socket = socket_around(packets, packet);
    }
    if (known)
        socket = known->socket;
    while (first < passed->count)
        ((struct queued *)ss_table_at(passed, first++))->socket = socket;
    return socket;
}

/* In a socket's queue `dev` is cleared or reused, and only the index is left. */
static void name_device(struct ss_packets *packets, const uint8_t *bytes, uint64_t socket,
                        struct ss_packet *packet)
{
    const struct ss_packet_layout *layout = &packets->layout;
    const struct ss_host *host = packets->heap->host;
    uint64_t at = ss_untag(host, ss_get(layout->device, bytes)),
             index = ss_get(layout->index, bytes);
    struct device *device = ss_table_find(&packets->devices, (struct ss_key){at});

    if (!device && at && at % 8 == 0 && (int32_t)ss_peek(host, at, layout->device_index) > 0 &&
        packets->devices.count <= MAX_KNOWN_DEVICES &&
        (device = ss_table_get(&packets->devices, (struct ss_key){at})))
        read_word(host, at + layout->device_name.offset, device->name, sizeof(device->name));
    if ((!device || !*device->name) && index && socket) {
        uint64_t net = ss_follow(host, socket, layout->net);

        list_devices(packets, net = net ?: packets->first_net);
        device = ss_table_find(&packets->devices, (struct ss_key){net, 1ULL << 32 | index});
    }
    if (device)
        memcpy(packet->device, device->name, sizeof(packet->device));
}

static uint16_t lower_port(uint16_t a, uint16_t b)
{
    return a && (a < b || !b) ? a : b;
}

static void read_ip(const uint8_t *header, bool v6, struct ss_packet *packet)
{
    uint8_t number = header[v6 ? 6 : 9];
    const uint8_t *ports = header + (v6 ? IPV6_HEADER : (header[0] & 15) * 4);
    bool later_fragment = !v6 && network_order(header + 6) & 0x1fff;

    snprintf(packet->protocol, sizeof(packet->protocol), "IP%s protocol %u", v6 ? "v6" : "",
             number);
    for (size_t i = 0; i < SS_COUNT(protocols); i++) {
        if (protocols[i].number != number)
            continue;
        snprintf(packet->protocol, sizeof(packet->protocol), "%s%s", protocols[i].name,
                 v6 ? "v6" : "");
        if (protocols[i].has_ports && !later_fragment)
            packet->port = lower_port(network_order(ports), network_order(ports + 2));
    }
}

/* A packet that is yet to be sent has no headers, but its socket knows. */
static void name_protocol(struct ss_packets *packets, const uint8_t *bytes, uint64_t socket,
                          struct ss_packet *packet)
{
    const struct ss_packet_layout *layout = &packets->layout;
    const struct ss_host *host = packets->heap->host;
    uint64_t family = ss_follow(host, socket, layout->family), at = ss_get(layout->network, bytes);
    uint16_t ether = network_order(bytes + layout->protocol.offset);
    uint8_t header[LONGEST_HEADER];

    if ((ether == ETHER_IPV4 || ether == ETHER_IPV6) && at < ss_get(layout->end, bytes) &&
        ss_read(host->source, ss_untag(host, ss_get(layout->head, bytes)) + at, header,
                sizeof(header)) &&
        header[0] >> 4 == (ether == ETHER_IPV6 ? 6 : 4)) {
        read_ip(header, ether == ETHER_IPV6, packet);
    } else if (family) {
        read_word(host, family + layout->family_name.offset, packet->protocol,
                  sizeof(packet->protocol));
        if ((!strncmp(packet->protocol, "TCP", 3) || !strncmp(packet->protocol, "UDP", 3)) &&
            ss_read(host->source, socket + layout->peer_port.offset, header, 2))
            packet->port =
                lower_port(ss_peek(host, socket, layout->own_port), network_order(header));
    } else if (ether) {
        snprintf(packet->protocol, sizeof(packet->protocol),
                 ether == ETHER_ARP ? "ARP" : "EtherType 0x%04x", ether);
    }
}

/* The cache may be shared. In an sk_buff, the pointers and the lengths describe one buffer. */
static bool is_packet(const struct ss_packets *packets, const uint8_t *bytes)
{
    const struct ss_packet_layout *layout = &packets->layout;
    uint64_t head = ss_get(layout->head, bytes), start = ss_get(layout->data, bytes) - head,
             tail = ss_get(layout->tail, bytes), end = ss_get(layout->end, bytes),
             paged = ss_get(layout->paged, bytes);

    return head && end && end <= MAX_BUFFER && start <= tail && tail <= end &&
           paged <= MAX_BUFFER && ss_get(layout->length, bytes) == tail - start + paged;
}

bool ss_decode_packet(struct ss_packets *packets, uint64_t address, const uint8_t *bytes,
                      struct ss_packet *packet)
{
    const struct ss_packet_layout *layout = &packets->layout;
    const struct ss_heap *heap = packets->heap;
    uint64_t head = ss_untag(heap->host, ss_get(layout->head, bytes)),
             end = ss_get(layout->end, bytes), paged = ss_get(layout->paged, bytes), sharers = 1;

    /* A CPU keeps spare sk_buffs with what they last held. */
    if (!is_packet(packets, bytes) || ss_table_find(&packets->spares, (struct ss_key){address}))
        return false;

    uint64_t socket = ss_untag(heap->host, ss_get(layout->socket, bytes));

    if (!socket && ss_get(layout->previous, bytes))
        socket = socket_of_queue(packets, address);
    if (ss_get(layout->cloned, bytes))
        sharers = ss_peek(heap->host, head + end, layout->data_references) & 0xffff;
    *packet = (struct ss_packet){
        .has_socket = socket,
        .head_bytes = ss_bytes_around(heap, address) ?: packets->size,
        .data_bytes =
            ((ss_bytes_around(heap, head) ?: end + packets->shared_size) + paged) / (sharers ?: 1)};
    name_device(packets, bytes, socket, packet);
    name_protocol(packets, bytes, socket, packet);
    return true;
}

bool ss_describe_packet(struct ss_packets *packets, uint64_t address, struct ss_packet *packet)
{
    uint8_t bytes[MAX_PACKET];

    return ss_read(packets->heap->source, address, bytes, packets->size) &&
           ss_decode_packet(packets, address, bytes, packet);
}

static bool find_spares(struct ss_packets *packets)
{
    struct ss_host *host = packets->heap->host;
    uint64_t caches;

    if (!ss_address_of(host->symbols, "napi_alloc_cache", &caches))
        return true;

    ss_type_id type = ss_any_type(host->types, "napi_alloc_cache");
    struct ss_field count = ss_field_in(host->types, type, "skb_count"),
                    spares = ss_field_in(host->types, type, "skb_cache");

    for (unsigned cpu = 0; cpu < host->cpus; cpu++) {
        uint64_t cache = host->ops->percpu(host, caches, cpu), used = ss_peek(host, cache, count);

        for (uint64_t i = 0; i < used && i < spares.size / 8 && i < MAX_SPARES; i++)
            if (!ss_table_get(&packets->spares,
                              (struct ss_key){ss_pointer_at(host, cache + spares.offset + 8 * i)}))
                return ss_no_memory(host->log);
    }
    return true;
}

bool ss_packets_init(struct ss_packets *packets, struct ss_heap *heap)
{
    struct ss_host *host = heap->host;

    *packets = (struct ss_packets){.heap = heap,
                                   .devices = {.item_size = sizeof(struct device)},
                                   .queued = {.item_size = sizeof(struct queued)},
                                   .spares = {.item_size = sizeof(struct ss_key)},
                                   .groups = {.item_size = sizeof(struct ss_packet_group)}};
    if (!ss_fill_layout(host, &packets->layout, rows, SS_COUNT(rows),
                        "this kernel seems to be built without CONFIG_NET"))
        return false;
    packets->size = ss_any_sizeof(host->types, "sk_buff");
    packets->shared_size = ss_any_sizeof(host->types, "skb_shared_info");
    packets->first_net = ss_global(host, "init_net");
    if (packets->size > MAX_PACKET || packets->layout.protocol.size != 2)
        return ss_fail(heap->log, "the debug info is damaged: struct sk_buff makes no sense");
    return find_spares(packets);
}

void ss_packets_deinit(struct ss_packets *packets)
{
    ss_table_deinit(&packets->devices);
    ss_table_deinit(&packets->spares);
    ss_table_deinit(&packets->queued);
    ss_table_deinit(&packets->groups);
}
