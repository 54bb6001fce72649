#include "source/arch.h"

#include <stdio.h>

const struct ss_arch *ss_arch_of_elf(unsigned elf_machine)
{
    const struct ss_arch *const *arch = ss_archs;

    while (*arch && (*arch)->elf_machine != elf_machine)
        arch++;
    return *arch;
}

const struct ss_arch *ss_arch_named(const char *name)
{
    const struct ss_arch *const *arch = ss_archs;

    while (*arch && strcmp(name, (*arch)->names[0]) != 0 && strcmp(name, (*arch)->names[1]) != 0)
        arch++;
    return *arch;
}

const struct ss_arch *ss_host_arch(void)
{
    const struct ss_arch *const *arch = ss_archs;

    while (*arch && !(*arch)->is_host)
        arch++;
    return *arch;
}

struct ss_arch_list ss_list_archs(void)
{
    struct ss_arch_list list = {""};

    for (const struct ss_arch *const *arch = ss_archs; *arch; arch++) {
        size_t used = strlen(list.text);
        const char *joint = arch[1] ? ", " : " and ";

        snprintf(list.text + used, sizeof(list.text) - used, "%s%s", used ? joint : "",
                 (*arch)->name);
    }
    return list;
}
