/* Names for holders, and for the way from them to an object. All of it is target text. */
#ifndef SS_MODEL_INFER_PATHS_H
#define SS_MODEL_INFER_PATHS_H

#include "model/infer/lore.h"

enum {
    SS_MAX_OWNER = 512
};

static inline const struct ss_keeper *ss_place_at(const struct ss_inference *inference,
                                                  uint32_t index)
{
    return ss_table_at(&inference->places, index);
}

/* The row for an object that is a holder in its own right, and where that struct lies in it. */
const struct ss_anchor *ss_anchor_of(struct ss_inference *inference, const struct ss_facts *facts,
                                     uint32_t *offset);
/* "1332 sshd", "ext4 vda". */
void ss_anchor_name(struct ss_inference *inference, uint32_t node, char name[SS_MAX_LABEL]);

/* The word that holds an object or a place. */
struct ss_hold {
    uint64_t key; /* equal for the same member of any struct of one type; 0 if there is no holder */
    bool named;   /* it is a member or a variable, not merely some memory */
    bool linked;  /* the object is one of a collection */
    const struct ss_facts *facts;  /* of the holder */
    const struct ss_keeper *place; /* NULL if the holder is an object */
    uint32_t node, via;
};

struct ss_hold ss_hold_on(struct ss_inference *inference, const struct ss_facts *facts);
/* Likewise, but looks past the arrays and inner nodes that a collection is made of. */
struct ss_hold ss_collection_of(struct ss_inference *inference, const struct ss_facts *facts);
/* "files_struct.fdt", "pear_history [pear]", "the stack of pid 1 (init)". */
void ss_name_hold(struct ss_inference *inference, const struct ss_hold *hold,
                  char name[SS_MAX_OWNER]);

/* "pear_dev.last_conn" for a word of typed memory; false if the type does not reach that far. */
bool ss_name_member(struct ss_inference *inference, const struct ss_facts *facts, uint64_t offset,
                    bool general, char name[SS_MAX_OWNER]);

/*
 * The last two named steps to an object, as "task_struct.files -> files_struct.fdt". Returns a key
 * that is equal for equal paths, or 0 if nothing with a name holds it. `name` may be NULL.
 */
uint64_t ss_owner_of(struct ss_inference *inference, uint32_t node, char name[SS_MAX_OWNER]);

/* The module of an object's type, or else that of its nearest holder which has one; or NULL. */
const char *ss_module_of(struct ss_inference *inference, uint32_t node);

#endif
