#include "source/kernel/libkdumpfile.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>

/* configure finds the name with its version; this one comes with the development files. */
#ifndef KDUMPFILE_SONAME
#define KDUMPFILE_SONAME "libkdumpfile.so"
#endif

static struct ss_libkdumpfile calls;
static char failure[256];

static void load(void)
{
    void *library = dlopen(KDUMPFILE_SONAME, RTLD_LAZY);

    if (!library || !(calls.create = dlsym(library, "kdump_new")) ||
        !(calls.destroy = dlsym(library, "kdump_free")) ||
        !(calls.set_attr = dlsym(library, "kdump_set_attr")) ||
        !(calls.read = dlsym(library, "kdump_read")) ||
        !(calls.error = dlsym(library, "kdump_get_err")))
        snprintf(failure, sizeof(failure), "%s", dlerror() ?: "a function is missing");
}

const struct ss_libkdumpfile *ss_libkdumpfile(struct ss_log *log)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, load);
    if (!failure[0])
        return &calls;
    ss_set_error(log, "a compressed dump needs libkdumpfile (%s): install it", failure);
    return NULL;
}
