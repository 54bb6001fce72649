/* What unwinding must know about the processor. */
#ifndef KMEM_DEBUG_STACK_MACHINE_H
#define KMEM_DEBUG_STACK_MACHINE_H

#include <signal.h>
#include <stdint.h>
#include <ucontext.h>

/* All that is needed to get from one frame to the next. */
struct frame_registers {
    uintptr_t pc; /* a return address: the instruction of interest ends here */
    uintptr_t sp;
    uintptr_t fp;
};

#if defined(__x86_64__)

enum {
    DWARF_FP = 6,
    DWARF_SP = 7
};

/* mov $15, %rax; syscall */
#define SIGRETURN_CODE "\x48\xc7\xc0\x0f\x00\x00\x00\x0f\x05"
#define SIGNAL_CONTEXT_OFFSET 0
#define CONTEXT_PC(machine) ((machine)->gregs[REG_RIP])
#define CONTEXT_SP(machine) ((machine)->gregs[REG_RSP])
#define CONTEXT_FP(machine) ((machine)->gregs[REG_RBP])
#define CONTEXT_LINK(machine) 0

/*
 * Unoptimised C++ spends dozens of frames inside its library, where optimised code has inlined
 * them. It also keeps a frame pointer, so such frames weigh 1 against MAX_STACK_DEPTH, and all
 * others this much.
 */
#define FRAME_WEIGHT 4

static inline __attribute__((always_inline)) struct frame_registers this_frame(void)
{
    struct frame_registers here;

    __asm__ volatile("mov %%rbp, %2; mov %%rsp, %1; lea 0(%%rip), %0"
                     : "=a"(here.pc), "=d"(here.sp), "=c"(here.fp));
    return here;
}

static inline uintptr_t plain_return_address(uintptr_t address)
{
    return address;
}

#elif defined(__aarch64__)

enum {
    DWARF_FP = 29,
    DWARF_SP = 31
};

/* mov x8, #139; svc #0 */
#define SIGRETURN_CODE "\x68\x11\x80\xd2\x01\x00\x00\xd4"
#define SIGNAL_CONTEXT_OFFSET sizeof(siginfo_t)
#define CONTEXT_PC(machine) ((machine)->pc)
#define CONTEXT_SP(machine) ((machine)->sp)
#define CONTEXT_FP(machine) ((machine)->regs[29])
#define CONTEXT_LINK(machine) ((machine)->regs[30])

/* Here GCC describes unoptimised frames like any others, so all of them get more room. */
#define FRAME_WEIGHT 2

static inline __attribute__((always_inline)) struct frame_registers this_frame(void)
{
    struct frame_registers here;

    __asm__ volatile("mov %2, x29; mov %1, sp; adr %0, . + 4"
                     : "=r"(here.pc), "=r"(here.sp), "=r"(here.fp)
                     :
                     : "x29", "x30");
    return here;
}

/* Strips a pointer authentication code; xpaclri is a no-op on processors without them. */
static inline uintptr_t plain_return_address(uintptr_t address)
{
    register uintptr_t link __asm__("x30") = address;

    __asm__("hint #7" : "+r"(link));
    return link;
}

#else
#error "libkmem unwinds stacks on x86-64 and arm64 only"
#endif

#endif
