/* VMCOREINFO: lines of KEY=value that a kernel prepares for those who read its dump. */
#ifndef SS_KNOWLEDGE_KERNEL_VMCOREINFO_H
#define SS_KNOWLEDGE_KERNEL_VMCOREINFO_H

#include "base/util.h"

#define SS_VMCOREINFO_START "OSRELEASE="

/* `text` may be NULL. A key is whole, as in "SYMBOL(_stext)". False if it is absent. */
bool ss_vmcoreinfo_text(const char *text, const char *key, char *value, size_t size);
bool ss_vmcoreinfo_number(const char *text, const char *key, uint64_t *value);

/* The number, or else `otherwise`. */
uint64_t ss_vmcoreinfo_or(const char *text, const char *key, uint64_t otherwise);

#endif
