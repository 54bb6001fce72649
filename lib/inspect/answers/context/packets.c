/* sk_buffs by device, protocol and port. */
#include "model/analysis/packets.h"

#include "answers/context/shared.h"

/* "UDP port 7777 on br0" */
static json_t *summarize(const struct ss_packet *packet)
{
    char port[16] = "";

    if (packet->port)
        snprintf(port, sizeof(port), " port %u", packet->port);
    return ss_json_format("%s%s%s%s", *packet->protocol ? packet->protocol : "no protocol", port,
                          *packet->device ? " on " : "", packet->device);
}

static json_t *report_groups(const struct ss_packets *packets, size_t limit)
{
    json_t *groups = json_array();

    for (size_t i = 0; i < packets->groups.count && i < limit; i++) {
        const struct ss_packet_group *group = ss_table_at(&packets->groups, i);
        const struct ss_packet *sum = &group->sum;

        ss_push(groups,
                json_pack("{so so so sb so sI sI sI sI so}", "device",
                          ss_json_text_or_null(sum->device), "protocol",
                          ss_json_text_or_null(sum->protocol), "port",
                          sum->port ? json_integer(sum->port) : json_null(), "has_socket",
                          sum->has_socket, "summary", summarize(sum), "objects",
                          (json_int_t)group->objects, "head_bytes", (json_int_t)sum->head_bytes,
                          "data_bytes", (json_int_t)sum->data_bytes, "bytes",
                          (json_int_t)(sum->head_bytes + sum->data_bytes), "example",
                          ss_json_address(group->example)));
    }
    return groups;
}

json_t *ss_json_packets(struct ss_heap *heap, const uint64_t *addresses, size_t count)
{
    struct ss_packets packets;
    json_t *groups = ss_packets_init(&packets, heap) && ss_count_packets(&packets, addresses, count)
                         ? report_groups(&packets, SIZE_MAX)
                         : NULL;

    ss_packets_deinit(&packets);
    return groups;
}

static json_t *report(const struct ss_packets *packets, size_t limit)
{
    uint64_t objects = 0, bytes = 0;

    for (size_t i = 0; i < packets->groups.count; i++) {
        const struct ss_packet_group *group = ss_table_at(&packets->groups, i);

        objects += group->objects;
        bytes += group->sum.head_bytes + group->sum.data_bytes;
    }
    return json_pack("{sI sI so sI}", "objects", (json_int_t)objects, "bytes", (json_int_t)bytes,
                     "groups", report_groups(packets, limit), "more_groups",
                     (json_int_t)(packets->groups.count - SS_MIN(limit, packets->groups.count)));
}

static bool build(struct ss_query *query, json_t *document)
{
    struct ss_packets packets;

    if (!ss_needs_kernel(query, "packets") || !ss_check_limit(query))
        return false;

    bool counted = ss_packets_init(&packets, query->heap) && ss_count_all_packets(&packets);

    if (counted)
        ss_put(document, "packets", report(&packets, ss_limit(query)));
    ss_packets_deinit(&packets);
    return counted;
}

static void print(const struct ss_query *query, const json_t *document, FILE *out)
{
    const json_t *packets = json_object_get(document, "packets"), *group;
    long long count = ss_number(packets, "objects");

    (void)query;
    fprintf(out, "%lld packet%s, %s with their data.\n", count, ss_plural(count),
            SS_BYTES(ss_number(packets, "bytes")));
    if (count)
        fprintf(out, "\n%10s %10s  %-6s  %-18s  %s\n", "Bytes", "Packets", "Socket", "Example",
                "What");
    ss_json_each(group, json_object_get(packets, "groups"))
        fprintf(out, "%10s %10lld  %-6s  %-18s  %s\n", SS_BYTES(ss_number(group, "bytes")),
                ss_number(group, "objects"), ss_flag(group, "has_socket") ? "yes" : "none",
                ss_string(group, "example"), ss_string(group, "summary"));
    ss_print_more_groups(out, packets);
}

const struct ss_view ss_packets_view = {.name = "packets",
                                        .build = build,
                                        .print = print,
                                        .options = "limit",
                                        .links = "example=whatis"};
