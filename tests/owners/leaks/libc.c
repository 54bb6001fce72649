/* What libc and the loader allocate for themselves is no leak. */
#include <dlfcn.h>
#include <iconv.h>
#include <locale.h>
#include <pwd.h>
#include <stdio.h>
#include <time.h>

#include "case.h"

static void *volatile library;

static void nothing(void)
{
}

static void *body(void *arg)
{
    void *(*exception_state)(void) = (void *(*)(void))dlsym(library, "__cxa_get_globals");

    exception_state(); /* allocates the thread's block of that library's TLS */
    dlopen("no such library", RTLD_NOW);
    return arg;
}

static void scenario(void)
{
    char *line = plant(80);

    library = dlopen("libstdc++.so.6", RTLD_NOW | RTLD_GLOBAL);
    run_to_end(body);
    body(NULL);
    setlocale(LC_ALL, "C.UTF-8");
    setenv("PLANTED", "1", 1);
    iconv_close(iconv_open("UTF-16", "ISO-8859-1"));
    for (int i = 0; i < 100; i++)
        atexit(nothing);
    printf("%d %d\n", getpwuid(0) != NULL, localtime(&(time_t){0}) != NULL);
    if (!leaky)
        free(line);
}
