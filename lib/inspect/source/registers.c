#include "source/registers.h"

#include <elf.h>

#define HALVES(name) name ".low", name ".high"

/* In the order of the kernel's user_regs_struct. */
static const char *const x86_64_names[] = {
    "r15",
    "r14",
    "r13",
    "r12",
    "rbp",
    "rbx",
    "r11",
    "r10",
    "r9",
    "r8",
    "rax",
    "rcx",
    "rdx",
    "rsi",
    "rdi",
    "orig_rax",
    "rip",
    "cs",
    "eflags",
    "rsp",
    "ss",
    "fs_base",
    "gs_base",
    HALVES("xmm0"),
    HALVES("xmm1"),
    HALVES("xmm2"),
    HALVES("xmm3"),
    HALVES("xmm4"),
    HALVES("xmm5"),
    HALVES("xmm6"),
    HALVES("xmm7"),
    HALVES("xmm8"),
    HALVES("xmm9"),
    HALVES("xmm10"),
    HALVES("xmm11"),
    HALVES("xmm12"),
    HALVES("xmm13"),
    HALVES("xmm14"),
    HALVES("xmm15"),
};

static const char *const arm64_names[] = {
    "x0",          "x1",          "x2",          "x3",          "x4",          "x5",
    "x6",          "x7",          "x8",          "x9",          "x10",         "x11",
    "x12",         "x13",         "x14",         "x15",         "x16",         "x17",
    "x18",         "x19",         "x20",         "x21",         "x22",         "x23",
    "x24",         "x25",         "x26",         "x27",         "x28",         "x29",
    "x30",         "sp",          "pc",          "cpsr",        HALVES("v0"),  HALVES("v1"),
    HALVES("v2"),  HALVES("v3"),  HALVES("v4"),  HALVES("v5"),  HALVES("v6"),  HALVES("v7"),
    HALVES("v8"),  HALVES("v9"),  HALVES("v10"), HALVES("v11"), HALVES("v12"), HALVES("v13"),
    HALVES("v14"), HALVES("v15"), HALVES("v16"), HALVES("v17"), HALVES("v18"), HALVES("v19"),
    HALVES("v20"), HALVES("v21"), HALVES("v22"), HALVES("v23"), HALVES("v24"), HALVES("v25"),
    HALVES("v26"), HALVES("v27"), HALVES("v28"), HALVES("v29"), HALVES("v30"), HALVES("v31"),
    "tpidr",
};

static const struct machine {
    const char *const *names;
    size_t count;
    size_t pc, sp, thread_pointer; /* indices of registers */
    size_t general, vector_halves;
    size_t vectors_at; /* bytes into NT_FPREGSET */
} machines[] = {
    [SS_X86_64] = {x86_64_names, SS_COUNT(x86_64_names), 16, 19, 21, 23, 32, 160},
    [SS_ARM64] = {arm64_names, SS_COUNT(arm64_names), 32, 31, 98, 34, 64, 0},
};

/* In struct elf_prstatus, on both machines. */
enum {
    STATUS_PID = 32,
    STATUS_REGISTERS = 112
};

void ss_thread_init(struct ss_thread *thread, enum ss_arch arch, int64_t id)
{
    *thread = (struct ss_thread){
        .id = id,
        .register_count = machines[arch].count,
        .register_names = machines[arch].names,
    };
}

void ss_thread_settle(struct ss_thread *thread, enum ss_arch arch)
{
    thread->pc = thread->registers[machines[arch].pc];
    thread->sp = thread->registers[machines[arch].sp];
    thread->thread_pointer = thread->registers[machines[arch].thread_pointer];
}

void ss_thread_load(struct ss_thread *thread, enum ss_arch arch, uint32_t type, const void *set,
                    size_t size)
{
    const struct machine *machine = &machines[arch];
    size_t vector_bytes = 8 * machine->vector_halves;

    if (type == NT_PRSTATUS && size >= 8 * machine->general)
        memcpy(thread->registers, set, 8 * machine->general);
    else if (type == NT_FPREGSET && size >= machine->vectors_at + vector_bytes)
        memcpy(thread->registers + machine->general, (const char *)set + machine->vectors_at,
               vector_bytes);
    else if (type == NT_ARM_TLS && arch == SS_ARM64 && size >= 8)
        thread->registers[machine->thread_pointer] = ss_load64(set);
    ss_thread_settle(thread, arch);
}

bool ss_thread_from_status(struct ss_thread *thread, enum ss_arch arch, const void *note,
                           size_t size)
{
    const char *bytes = note;

    if (size < STATUS_REGISTERS + 8 * machines[arch].general)
        return false;
    ss_thread_init(thread, arch, (int32_t)ss_load32(bytes + STATUS_PID));
    ss_thread_load(thread, arch, NT_PRSTATUS, bytes + STATUS_REGISTERS, size - STATUS_REGISTERS);
    return true;
}
