/* The symbols of a kernel together with those of its loaded modules. */
#ifndef SS_KNOWLEDGE_KERNEL_MODULES_H
#define SS_KNOWLEDGE_KERNEL_MODULES_H

#include "knowledge/kernel/image.h"

/* The image must outlive the result. Modules are read on first use. NULL when memory runs out. */
struct ss_symbols *ss_kernel_symbols(const struct ss_image *image);

/* The struct module whose memory has this address, or 0. */
uint64_t ss_kernel_module_at(struct ss_symbols *symbols, uint64_t address);

/* Makes the next use read the list of modules again. */
void ss_kernel_modules_changed(struct ss_symbols *symbols);

#endif
