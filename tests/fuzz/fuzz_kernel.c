/*
 * A whole kernel: VMCOREINFO, page tables, BTF, memory sections and all that is read through them.
 * An input is a dump of a toy kernel, whose last byte picks the view.
 */
#include <stdlib.h>

#include "harness.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!size)
        return -1;

    struct slabscope *scope = slabscope_new();

    if (slabscope_open_core(scope, fuzz_file(data, size - 1)))
        fuzz_view(scope, data[size - 1], 0xffff800148006100);
    else if (!*slabscope_error(scope))
        abort();
    slabscope_free(scope);
    return 0;
}
