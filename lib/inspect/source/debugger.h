/* The virtual memory and threads of a process or kernel that a debugger holds. */
#ifndef SS_SOURCE_DEBUGGER_H
#define SS_SOURCE_DEBUGGER_H

#include "source/source.h"

/* NULL with the error set. The page size is 4096 until the host knows better. */
struct ss_source *ss_debugger_source(struct ss_log *log, const struct slabscope_debugger *debugger);

#endif
