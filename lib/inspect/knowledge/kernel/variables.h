/*
 * The addresses of the kernel's variables. Without CONFIG_KALLSYMS_ALL only functions have names,
 * so a variable is sought among the addresses that a function's code refers to.
 */
#ifndef SS_KNOWLEDGE_KERNEL_VARIABLES_H
#define SS_KNOWLEDGE_KERNEL_VARIABLES_H

#include "knowledge/kernel/image.h"

/* Whether what lies at an address can only be the variable. */
typedef bool ss_recognize_fn(void *arg, uint64_t address);

/* By name, or else through the code of `user` if that is not NULL. Returns 0 if neither works. */
uint64_t ss_find_variable(const struct ss_image *image, const char *name, const char *user,
                          ss_recognize_fn *recognize, void *arg);

/* The code of a function, in which a machine's search_code() looks for a variable. */
struct ss_code {
    const struct ss_image *image;
    uint64_t start;
    const uint8_t *bytes;
    size_t size;
    ss_recognize_fn *recognize;
    void *arg;
};

bool ss_is_sought(const struct ss_code *code, uint64_t address);
/* The pointer at `slot` if it is the variable's address; else 0. */
uint64_t ss_sought_at(const struct ss_code *code, uint64_t slot);

/* The value of a variable of up to 8 bytes. False if it has no name or cannot be read. */
bool ss_read_variable(const struct ss_image *image, const char *name, size_t size, uint64_t *value);

#endif
