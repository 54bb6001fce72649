#include "lock.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Locks are held for well under a microsecond, unless the holder was preempted. */
#define SPINS 100

THREAD_LOCAL bool kmem_holds_all_locks;

static void futex(kmem_lock_t *lock, int operation, unsigned int value)
{
    int saved = errno;

    syscall(SYS_futex, lock, operation, value, NULL);
    errno = saved;
}

static inline void cpu_relax(void)
{
#ifdef __x86_64__
    __builtin_ia32_pause();
#else
    __asm__ volatile("isb");
#endif
}

void kmem_lock_wait(kmem_lock_t *lock)
{
    if (kmem_holds_all_locks)
        return;
    for (int spin = 0; spin < SPINS; spin++) {
        cpu_relax();
        if (READ_ONCE(*lock) == LOCK_FREE && kmem_trylock(lock))
            return;
    }
    while (__atomic_exchange_n(lock, LOCK_WANTED, __ATOMIC_SEQ_CST) != LOCK_FREE)
        futex(lock, FUTEX_WAIT_PRIVATE, LOCK_WANTED);
}

void kmem_lock_wake(kmem_lock_t *lock)
{
    futex(lock, FUTEX_WAKE_PRIVATE, 1);
}
