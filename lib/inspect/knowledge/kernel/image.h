/*
 * Which kernel a source holds, and where. This is learnt in two steps.
 *
 * ss_locate_kernel() finds the page tables and the start of the kernel's text: from VMCOREINFO,
 * from a CPU's registers, or from a copy of VMCOREINFO in memory. ss_identify_kernel() then finds
 * types and symbols: in the matching vmlinux, or else in the kernel's own BTF and kallsyms.
 */
#ifndef SS_KNOWLEDGE_KERNEL_IMAGE_H
#define SS_KNOWLEDGE_KERNEL_IMAGE_H

#include "knowledge/dwarf/binary.h"
#include "knowledge/types.h"
#include "source/kernel/machine.h"

struct ss_image {
    struct ss_log *log;
    const char *origin; /* what to call the source in a message */
    struct ss_source *source;
    struct ss_machine *machine; /* NULL under a debugger that has virtual memory only */

    char *vmcoreinfo; /* or NULL */
    uint64_t text;    /* _stext */

    char release[65];
    struct ss_build_id id;
    struct ss_binary *vmlinux; /* or NULL */
    struct ss_types *types;
    struct ss_symbols *symbols; /* without modules */
    bool names_variables;       /* false for kallsyms without CONFIG_KALLSYMS_ALL */
};

/* How far from `text` the image can reach. */
enum {
    SS_MAX_IMAGE = 512 << 20
};

bool ss_locate_kernel(struct ss_image *image);
bool ss_identify_kernel(struct ss_image *image, const char *debug_file);
/* Destroys the source too. */
void ss_image_deinit(struct ss_image *image);

/* Keeps a copy of `text` if it describes this kernel, and then moves to the kernel's own page
 * tables. */
bool ss_adopt_vmcoreinfo(struct ss_image *image, const char *text);

/* Fails, saying that the source lacks `what`. A cut file gets its own advice. */
bool ss_image_lacks(const struct ss_image *image, const char *what, const char *advice);

#endif
