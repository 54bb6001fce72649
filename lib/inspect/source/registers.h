/* Fills in a thread from the register sets that cores and ptrace share. */
#ifndef SS_SOURCE_REGISTERS_H
#define SS_SOURCE_REGISTERS_H

#include "source/source.h"

/* Names the registers, as GDB does, and zeroes them. */
void ss_thread_init(struct ss_thread *thread, enum ss_arch arch, int64_t id);

/* Takes in the set of one NT_* type, if it is of interest. NT_PRSTATUS is the registers alone. */
void ss_thread_load(struct ss_thread *thread, enum ss_arch arch, uint32_t type, const void *set,
                    size_t size);

/* Starts a thread from a whole NT_PRSTATUS note. False if the note is too short. */
bool ss_thread_from_status(struct ss_thread *thread, enum ss_arch arch, const void *note,
                           size_t size);

#endif
