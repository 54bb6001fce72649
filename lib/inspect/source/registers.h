/* Fills in a thread from the register sets that cores and ptrace share. */
#ifndef SS_SOURCE_REGISTERS_H
#define SS_SOURCE_REGISTERS_H

#include "source/source.h"

/* Zeroes the registers, and names them as GDB does; NAME.low is half of a vector. */
void ss_thread_init(struct ss_thread *thread, const struct ss_arch *arch, int64_t id);

/* Sets pc, sp and thread_pointer from the registers. */
void ss_thread_settle(struct ss_thread *thread, const struct ss_arch *arch);

/* Takes in the set of one NT_* type, if it is of interest. NT_PRSTATUS is the registers alone. */
void ss_thread_load(struct ss_thread *thread, const struct ss_arch *arch, uint32_t type,
                    const void *set, size_t size);

/* Starts a thread from a whole NT_PRSTATUS note. False if the note is too short. */
bool ss_thread_from_status(struct ss_thread *thread, const struct ss_arch *arch, const void *note,
                           size_t size);

/* For a note that was not written in its machine's byte order. */
void ss_thread_swap(struct ss_thread *thread, const struct ss_arch *arch);

#endif
