/* Circular doubly linked lists, laid out as the kernel's so that one walker reads both. */
#ifndef KMEM_LIST_H
#define KMEM_LIST_H

#include "base.h"

struct list_head {
    struct list_head *next, *prev;
};

#define LIST_HEAD(name) struct list_head name = {&(name), &(name)}

#define list_first_entry(head, type, member) container_of((head)->next, type, member)
#define list_last_entry(head, type, member) container_of((head)->prev, type, member)

#define list_for_each_entry(item, head, member)                                                    \
    for ((item) = list_first_entry(head, __typeof__(*(item)), member); &(item)->member != (head);  \
         (item) = list_first_entry(&(item)->member, __typeof__(*(item)), member))

/* The body may unlink `item`. */
#define list_for_each_entry_safe(item, after, head, member)                                        \
    for ((item) = list_first_entry(head, __typeof__(*(item)), member);                             \
         (after) = list_first_entry(&(item)->member, __typeof__(*(item)), member),                 \
        &(item)->member != (head);                                                                 \
         (item) = (after))

static inline void list_init(struct list_head *head)
{
    head->next = head->prev = head;
}

static inline bool list_empty(const struct list_head *head)
{
    return head->next == head;
}

static inline void list_add(struct list_head *item, struct list_head *head)
{
    item->next = head->next;
    item->prev = head;
    /* A reader that stops the process here must not find a link to a blank item. */
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    head->next->prev = item;
    head->next = item;
}

static inline void list_add_tail(struct list_head *item, struct list_head *head)
{
    list_add(item, head->prev);
}

static inline void list_del(struct list_head *item)
{
    item->prev->next = item->next;
    item->next->prev = item->prev;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

#endif
