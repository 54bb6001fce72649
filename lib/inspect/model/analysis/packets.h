/* sk_buffs, counted by device, protocol and port. */
#ifndef SS_MODEL_ANALYSIS_PACKETS_H
#define SS_MODEL_ANALYSIS_PACKETS_H

#include "base/table.h"
#include "model/analysis/reader.h"

struct ss_packet {
    char device[16];     /* target text; "" if it has none */
    char protocol[32];   /* "UDP", "TCPv6", "ARP", or its socket's, as "UNIX"; "" if unknown */
    uint16_t port;       /* the lower of the two, which is the service's as a rule; or 0 */
    bool has_socket;     /* it belongs to one, or waits in the queue of one */
    uint64_t head_bytes; /* the sk_buff itself */
    uint64_t data_bytes; /* its buffer and pages; clones share them evenly */
};

struct ss_packet_group {
    struct ss_key key;
    struct ss_packet sum;
    uint64_t objects, example;
};

struct ss_packets {
    struct ss_heap *heap;
    struct ss_packet_layout {
        struct ss_field device, socket, index, protocol, network, cloned;
        struct ss_field head, data, tail, end, length, paged;
        struct ss_field data_references, device_name, device_index, device_link, devices;
        struct ss_field net, family, family_name, own_port, peer_port, previous, family_cache;
    } layout;
    uint64_t size, shared_size, first_net;
    struct ss_table devices, spares, queued;
    struct ss_table groups; /* struct ss_packet_group */
};

/* Fails if the kernel has no networking. Call deinit after a failure too. */
bool ss_packets_init(struct ss_packets *packets, struct ss_heap *heap);
void ss_packets_deinit(struct ss_packets *packets);

/* False if what lies there is unreadable or no sk_buff in use. */
bool ss_describe_packet(struct ss_packets *packets, uint64_t address, struct ss_packet *packet);
/* The same with a copy of it at hand. */
bool ss_decode_packet(struct ss_packets *packets, uint64_t address, const uint8_t *bytes,
                      struct ss_packet *packet);

/* Each fills `groups`, the largest first: with the sk_buffs given, or with all live ones. */
bool ss_count_packets(struct ss_packets *packets, const uint64_t *addresses, size_t count);
bool ss_count_all_packets(struct ss_packets *packets);

#endif
