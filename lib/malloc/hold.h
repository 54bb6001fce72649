/*
 * How `slabrun --leaks` looks at a program that is about to end. The variable holds the program's
 * process id, so that its children take no notice. At exit the program queues the signal to its
 * parent and stops; slabrun runs slabinfo on it and lets it go on. No descriptor is involved,
 * because programs close those that they do not know.
 */
#ifndef KMEM_HOLD_H
#define KMEM_HOLD_H

#include <signal.h>

#define HOLD_VARIABLE "SLABRUN_HOLD"
#define HOLD_SIGNAL SIGRTMIN

#endif
