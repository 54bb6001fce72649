#include "pear.h"

static LIST_HEAD(pear_history);

int pear_submit(struct pear_conn *conn, struct pear_command *command)
{
    struct pear_dev *dev = conn->dev;
    struct pear_queue *queue = &dev->queues[conn->id % PEAR_QUEUES];
    struct pear_req *req = kzalloc(sizeof *req, GFP_KERNEL);

    if (!req)
        return -ENOMEM;
    req->id = dev->next_id++;
    req->opcode = command->opcode;
    req->length = command->length;
    req->dev = dev;
    req->started = ktime_get();
    command->handle = (unsigned long)req;
    if (req->length > sizeof req->payload) {
        /* BUG: the request is not freed. */
        conn->errors++;
        return -EMSGSIZE;
    }
    memset(req->payload, req->opcode, req->length);
    queue->ring[queue->head++ % 256] = req->id;
    conn->submitted++;
    conn->completed += conn->pending != NULL;
    kfree(conn->pending);
    conn->pending = req;
    return 0;
}

int pear_configure(struct pear_conn *conn, struct pear_command *command)
{
    struct pear_event *event = kzalloc(sizeof *event, GFP_KERNEL);
    u32 index = command->opcode % ARRAY_SIZE(conn->dev->registers);

    if (!event)
        return -ENOMEM;
    conn->dev->registers[index] = command->length;
    event->when = ktime_get();
    event->code = command->opcode;
    event->pid = current->pid;
    snprintf(event->text, sizeof event->text, "register %u set to %u", index, command->length);
    /* BUG: nothing trims the history. */
    list_add_tail(&event->link, &pear_history);
    command->handle = (unsigned long)event;
    return 0;
}

int pear_account(struct pear_conn *conn, struct pear_command *command)
{
    struct pear_account *account = kzalloc(sizeof *account, GFP_KERNEL);

    if (!account)
        return -ENOMEM;
    /* BUG: the account, and its reference to the cgroup, outlive the connection. */
    account->css = task_get_css(current, memory_cgrp_id);
    account->pid = current->pid;
    account->budget = command->length;
    list_add_tail(&account->link, &conn->dev->accounts);
    command->handle = (unsigned long)account->css;
    return 0;
}
