/* The types of a process: from DWARF where it has them, else from libkmem's own description. */
#ifndef SS_KNOWLEDGE_PROCESS_PROCESS_TYPES_H
#define SS_KNOWLEDGE_PROCESS_PROCESS_TYPES_H

#include "knowledge/process/description.h"
#include "knowledge/types.h"

/* NULL when memory runs out. The modules and their description must outlive the result. */
struct ss_types *ss_process_types(struct ss_modules *modules);

#endif
