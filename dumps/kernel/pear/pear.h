/*
 * A driver for an imaginary accelerator, with the ordinary bugs of a real one. Each is marked BUG,
 * and lies on a path that the healthy workload takes seldom or never. For throwaway guests only.
 */
#ifndef PEAR_H
#define PEAR_H

#include <linux/cgroup.h>
#include <linux/list.h>
#include <linux/miscdevice.h>
#include <linux/mutex.h>
#include <linux/slab.h>

#include "pear_ioctl.h"

#define PEAR_QUEUES 4

struct pear_queue {
    struct pear_dev *dev;
    u32 index;
    u32 head;
    u64 *ring;
};

struct pear_dev {
    char name[32];
    struct miscdevice misc;
    struct mutex lock;
    struct list_head conns;
    struct list_head accounts;
    struct pear_conn *last_conn;
    struct pear_queue *queues;
    u64 next_id;
    atomic_long_t packets;
    atomic_long_t bad_packets;
    u32 registers[128];
};

struct pear_conn {
    struct list_head link;
    struct pear_dev *dev;
    u64 id;
    char peer[64];
    u8 key[128];
    u64 submitted;
    u64 completed;
    u64 errors;
    ktime_t opened;
    ktime_t last_seen;
    struct pear_req *pending;
    u32 window[16];
};

struct pear_req {
    u64 id;
    u32 opcode;
    u32 length;
    struct pear_dev *dev;
    ktime_t started;
    int status;
    u8 payload[PEAR_PAYLOAD];
};

struct pear_event {
    struct list_head link;
    ktime_t when;
    u32 code;
    pid_t pid;
    char text[48];
};

struct pear_account {
    struct list_head link;
    struct cgroup_subsys_state *css;
    pid_t pid;
    u64 budget;
};

int pear_submit(struct pear_conn *conn, struct pear_command *command);
int pear_configure(struct pear_conn *conn, struct pear_command *command);
int pear_account(struct pear_conn *conn, struct pear_command *command);
int pear_listen(struct pear_dev *dev);

#endif
