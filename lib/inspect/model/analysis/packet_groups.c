#include "model/analysis/packets.h"
#include "model/analysis/pattern.h"

enum {
    MAX_GROUPS = 1 << 18
};

static bool add_packet(struct ss_packets *packets, uint64_t address, struct ss_packet packet)
{
    if (packets->groups.count >= MAX_GROUPS)
        packet =
            (struct ss_packet){.head_bytes = packet.head_bytes, .data_bytes = packet.data_bytes};

    struct ss_packet_group *group =
        ss_table_get(&packets->groups,
                     (struct ss_key){ss_hash_text(ss_hash_text(0, packet.device), packet.protocol),
                                     packet.port << 1 | packet.has_socket});

    if (!group)
        return ss_no_memory(packets->heap->log);
    if (!group->objects++)
        group->example = address;
    packet.head_bytes += group->sum.head_bytes;
    packet.data_bytes += group->sum.data_bytes;
    group->sum = packet;
    return true;
}

static bool add_live(void *arg, uint64_t address, const uint8_t *bytes)
{
    struct ss_packet packet;

    return !ss_decode_packet(arg, address, bytes, &packet) || add_packet(arg, address, packet);
}

/* TCP keeps a packet and room for its clone in one object. The clone may outlive the packet. */
static bool add_pair(void *arg, uint64_t address, const uint8_t *bytes)
{
    struct ss_packets *packets = arg;
    struct ss_packet packet, clone;
    bool found = ss_decode_packet(packets, address, bytes, &packet);

    if (!(found && *packet.protocol) &&
        ss_decode_packet(packets, address + packets->size, bytes + packets->size, &clone))
        return add_packet(packets, address, clone);
    return !found || add_packet(packets, address, packet);
}

static int largest_first(const void *a, const void *b)
{
    const struct ss_packet_group *x = a, *y = b;
    int order =
        SS_COMPARE(y->sum.head_bytes + y->sum.data_bytes, x->sum.head_bytes + x->sum.data_bytes);

    return order ? order : SS_COMPARE(x->example, y->example);
}

bool ss_count_packets(struct ss_packets *packets, const uint64_t *addresses, size_t count)
{
    struct ss_packet packet;

    for (size_t i = 0; i < count; i++)
        if (ss_describe_packet(packets, addresses[i], &packet) &&
            !add_packet(packets, addresses[i], packet))
            return false;
    ss_table_sort(&packets->groups, largest_first);
    return true;
}

bool ss_count_all_packets(struct ss_packets *packets)
{
    struct ss_heap *heap = packets->heap;
    const struct ss_cache *plain = ss_cache_for(heap, "skbuff_head_cache", packets->size),
                          *paired = ss_cache_for(heap, "skbuff_fclone_cache", 2 * packets->size);

    if (!plain)
        return ss_fail(heap->log, "this kernel has no cache skbuff_head_cache");
    return ss_each_live(heap, plain, "reading packets", add_live, packets) &&
           ss_each_live(heap, paired == plain ? NULL : paired, "reading packets", add_pair,
                        packets) &&
           ss_count_packets(packets, NULL, 0);
}
