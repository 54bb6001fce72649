#include "source/registers.h"

#include <elf.h>

/* In struct elf_prstatus, on every 64-bit machine. */
enum {
    STATUS_PID = 32,
    STATUS_REGISTERS = 112
};

void ss_thread_init(struct ss_thread *thread, const struct ss_arch *arch, int64_t id)
{
    *thread = (struct ss_thread){
        .id = id,
        .register_count = arch->registers.count,
        .register_names = arch->registers.names,
    };
}

void ss_thread_settle(struct ss_thread *thread, const struct ss_arch *arch)
{
    thread->pc = thread->registers[arch->registers.pc];
    thread->sp = thread->registers[arch->registers.sp];
    thread->thread_pointer = thread->registers[arch->registers.thread_pointer];
}

static void copy_words(uint64_t *words, const void *bytes, size_t count, bool swapped)
{
    memcpy(words, bytes, 8 * count);
    for (size_t i = 0; swapped && i < count; i++)
        words[i] = __builtin_bswap64(words[i]);
}

void ss_thread_load(struct ss_thread *thread, const struct ss_arch *arch, uint32_t type,
                    const void *set, size_t size)
{
    const struct ss_register_set *layout = &arch->registers;
    bool swapped = ss_is_swapped(arch);

    if (type == NT_PRSTATUS && size >= 8 * layout->general)
        copy_words(thread->registers, set, layout->general, swapped);
    else if (type == NT_FPREGSET && size >= layout->vectors_at + 8 * layout->vector_halves)
        copy_words(thread->registers + layout->general, (const char *)set + layout->vectors_at,
                   layout->vector_halves, swapped);
    else if (type && type == layout->thread_pointer_note && size >= 8)
        copy_words(thread->registers + layout->thread_pointer, set, 1, swapped);
    ss_thread_settle(thread, arch);
}

bool ss_thread_from_status(struct ss_thread *thread, const struct ss_arch *arch, const void *note,
                           size_t size)
{
    const char *bytes = note;

    if (size < STATUS_REGISTERS + 8 * arch->registers.general)
        return false;

    uint32_t id = ss_load32(bytes + STATUS_PID);

    ss_thread_init(thread, arch, (int32_t)(ss_is_swapped(arch) ? __builtin_bswap32(id) : id));
    ss_thread_load(thread, arch, NT_PRSTATUS, bytes + STATUS_REGISTERS, size - STATUS_REGISTERS);
    return true;
}

void ss_thread_swap(struct ss_thread *thread, const struct ss_arch *arch)
{
    for (size_t i = 0; i < thread->register_count; i++)
        thread->registers[i] = __builtin_bswap64(thread->registers[i]);
    ss_thread_settle(thread, arch);
}
