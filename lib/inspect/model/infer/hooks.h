/* The functions of modules that a kernel hands its packets to. */
#ifndef SS_MODEL_INFER_HOOKS_H
#define SS_MODEL_INFER_HOOKS_H

#include "model/infer/inference.h"

/* Finds a netfilter hook of a module that taints the kernel, if only one such module has any. */
bool ss_find_foreign_hook(struct ss_inference *inference, struct ss_symbol *hook);

#endif
