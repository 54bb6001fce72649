/* Preloaded, this makes procps read the file in SLABINFO_TEXT for /proc/slabinfo. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

FILE *fopen(const char *path, const char *mode)
{
    FILE *(*real)(const char *, const char *) = dlsym(RTLD_NEXT, "fopen");

    return real(strcmp(path, "/proc/slabinfo") ? path : getenv("SLABINFO_TEXT"), mode);
}
