/*
 * Turns a fault in the guard pool into a report, and passes every other on.
 *
 * A program may install its own handler at any time, chain to the one that it found, or put that
 * back later. So each sample checks that a handler of ours is first, and each handler that is
 * displaced gets an entry point of its own: whichever of ours the program has saved keeps meaning
 * what was there before it, and no chain can become a circle.
 */
#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "../os.h"
#include "guard.h"
#include "options.h"

#define LEVELS 8
#define REPORT_STACK (64 << 10)

static struct sigaction displaced[LEVELS];

/* The program's signal stack may be too small for a report, so that runs on one of its own. */
static struct {
    kmem_lock_t lock;
    const char *address;
    const mcontext_t *machine;
    ucontext_t context, handler;
    char stack[REPORT_STACK];
} fault;

static const char *access_of(const mcontext_t *machine)
{
#ifdef __x86_64__
    return machine->gregs[REG_ERR] & 2 ? "write" : "read";
#else
    const unsigned char *at = machine->__reserved;

    for (const struct _aarch64_ctx *head; (head = (const void *)at)->magic; at += head->size)
        if (head->magic == ESR_MAGIC)
            return ((const struct esr_context *)head)->esr & 1 << 6 ? "write" : "read";
    return "access";
#endif
}

static void report_fault(void)
{
    const struct guard_slot *slot = kmem_guard_slot(fault.address);
    struct subject subject = kmem_guard_subject(slot, 0);
    const char *access = access_of(fault.machine);
    long offset = fault.address - slot->object;
    struct text text;

    subject.fault = fault.machine;
    subject.start = subject.end = NULL;
    if (!slot->object) {
        report_start(&text, "invalid-access", &subject);
        text_add(&text, "%s of a guard page, far from any object\n", access);
    } else if (slot->state == GUARD_FREED) {
        report_start(&text, "use-after-free", &subject);
        text_add(&text, "%s after free\n", access);
    } else {
        report_start(&text, "out-of-bounds", &subject);
        text_add(&text, "%s %s of an object\n", access,
                 offset < 0 ? "before the start" : "past the end");
    }
    text_add(&text, "  at %p", (const void *)fault.address);
    if (slot->object)
        text_add(&text, ", offset %ld", offset);
    text_add(&text, "\n");
    report_finish(&text, &subject, fault.address, 0);
}

/* The signal arrives when the handler returns, so the core shows the faulting instruction. */
static void die_of_fault(const siginfo_t *info)
{
    sigset_t blocked;

    signal(SIGSEGV, SIG_DFL);
    if (info->si_code > 0 && !kmem_is_guarded(info->si_addr))
        return; /* the instruction faults again by itself */
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGSEGV);
    sigprocmask(SIG_BLOCK, &blocked, NULL);
    syscall(SYS_rt_tgsigqueueinfo, getpid(), gettid(), SIGSEGV, info);
}

static void report(const siginfo_t *info, const ucontext_t *interrupted)
{
    size_t page_size = kmem_guard_pool.page_size;

    kmem_lock(&fault.lock);
    fault.address = info->si_addr;
    fault.machine = &interrupted->uc_mcontext;
    getcontext(&fault.context);
    fault.context.uc_stack = (stack_t){.ss_sp = fault.stack, .ss_size = sizeof(fault.stack)};
    fault.context.uc_link = &fault.handler;
    sigfillset(&fault.context.uc_sigmask);
    makecontext(&fault.context, report_fault, 0);
    swapcontext(&fault.handler, &fault.context);
    if (!debug_options.goes_on ||
        !kmem_os_protect((void *)((uintptr_t)info->si_addr & -page_size), page_size, true)) {
        /* The lock stays held: one report is enough. */
        die_of_fault(info);
        return;
    }
    kmem_unlock(&fault.lock);
}

static void pass_on(const struct sigaction *next, siginfo_t *info, void *context)
{
    if (next->sa_handler == SIG_IGN && info->si_code <= 0)
        return;
    if (next->sa_handler == SIG_DFL || next->sa_handler == SIG_IGN)
        die_of_fault(info);
    else if (next->sa_flags & SA_SIGINFO)
        next->sa_sigaction(SIGSEGV, info, context);
    else
        next->sa_handler(SIGSEGV);
}

static void on_fault(const struct sigaction *next, siginfo_t *info, void *context)
{
    int saved = errno;

    if (info->si_code <= 0 || !kmem_is_guarded(info->si_addr)) {
        pass_on(next, info, context);
        return;
    }
    /* A slot that is changing hands will have done so when the instruction is tried again. */
    if (load_acquire(kmem_guard_slot(info->si_addr)->state) != GUARD_CHANGING)
        report(info, context);
    errno = saved;
}

#define EACH_LEVEL(X) X(0) X(1) X(2) X(3) X(4) X(5) X(6) X(7)
#define DEFINE_ENTRY(level)                                                                        \
    static void entry_##level(int number, siginfo_t *info, void *context)                          \
    {                                                                                              \
        (void)number;                                                                              \
        on_fault(&displaced[level], info, context);                                                \
    }
#define LIST_ENTRY(level) entry_##level,

EACH_LEVEL(DEFINE_ENTRY)

static void (*const entries[LEVELS])(int, siginfo_t *, void *) = {EACH_LEVEL(LIST_ENTRY)};

/* The flags and the mask stay the program's, so its handler runs as it would without us. */
static void displace(const struct sigaction *current)
{
    static unsigned int levels;
    struct sigaction ours = *current;
    unsigned int level = 0;

    while (level < levels && displaced[level].sa_handler != current->sa_handler)
        level++;
    if (level == LEVELS)
        return;
    levels += level == levels;
    displaced[level] = *current;
    ours.sa_sigaction = entries[level];
    ours.sa_flags |= SA_SIGINFO;
    /* Go's runtime insists on it, and there is no handler whose stack this could change. */
    if (current->sa_handler == SIG_DFL)
        ours.sa_flags |= SA_ONSTACK;
    /* If another thread has just installed a handler, that is the one to pass faults to. */
    sigaction(SIGSEGV, &ours, &displaced[level]);
}

static bool needs_displacing(struct sigaction *current)
{
    if (sigaction(SIGSEGV, NULL, current))
        return false;
    for (unsigned int level = 0; level < LEVELS; level++)
        if (current->sa_sigaction == entries[level])
            return false;
    return true;
}

void kmem_guard_watch_faults(void)
{
    struct sigaction current;

    if (!needs_displacing(&current))
        return;
    kmem_lock(&kmem_guard_pool.lock);
    if (needs_displacing(&current))
        displace(&current);
    kmem_unlock(&kmem_guard_pool.lock);
}
