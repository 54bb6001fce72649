#include "source/kernel/memory.h"

#include "source/elf_core.h"
#include "source/kernel/dump.h"
#include "source/registers.h"

enum {
    MAX_VMCOREINFO = 65536,
};

bool ss_take_vmcoreinfo(struct ss_memory *memory, const void *text, size_t size)
{
    if (memory->vmcoreinfo || !size)
        return true;
    memory->vmcoreinfo = strndup(text, SS_MIN(size, (size_t)MAX_VMCOREINFO));
    return memory->vmcoreinfo || ss_no_memory(memory->log);
}

static bool take_cpu(struct ss_memory *memory, const struct ss_elf_note *note)
{
    struct ss_thread found, *cpu;

    if (!ss_thread_from_status(&found, memory->arch, note->data, note->size))
        return true;
    if (memory->cpus.count == SS_MAX_CPUS)
        return ss_fail(memory->log, "the dump has registers for more than the limit of %d CPUs",
                       SS_MAX_CPUS);
    if (!(cpu = ss_vec_add(&memory->cpus)))
        return ss_no_memory(memory->log);
    if (note->swapped != ss_is_swapped(memory->arch))
        ss_thread_swap(&found, memory->arch);
    *cpu = found;
    cpu->id = memory->cpus.count - 1;
    return true;
}

bool ss_take_notes(struct ss_memory *memory, const void *notes, size_t size)
{
    struct ss_elf_note note;
    bool done = true;

    for (size_t offset = 0; done && ss_next_note(notes, size, &offset, &note);)
        if (!strcmp(note.name, "CORE") && note.type == NT_PRSTATUS)
            done = take_cpu(memory, &note);
        else if (!strcmp(note.name, "VMCOREINFO"))
            done = ss_take_vmcoreinfo(memory, note.data, note.size);
        else if (!strcmp(note.name, "VMCOREINFO_XEN"))
            done = ss_fail(memory->log,
                           "this is a dump of the Xen hypervisor, in which dom0's memory is "
                           "scattered; read it with `crash vmlinux DUMP`, then `kmem -s`");
        else if (!strcmp(note.name, "QEMU") && memory->arch->mmu.take_note && !memory->page_table)
            memory->arch->mmu.take_note(memory, &note);
    return done;
}

void ss_memory_destroy(struct ss_memory *memory)
{
    if (!memory)
        return;
    memory->ops->deinit(memory);
    free(memory->vmcoreinfo);
    ss_vec_free(&memory->cpus);
    free(memory);
}
