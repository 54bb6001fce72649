/*
 * What the static programs do in place of calls that would read the host's files.
 * The linker's --wrap sends each call of NAME to __wrap_NAME.
 */
#include <curses.h>
#include <dlfcn.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>

__typeof__(dlopen) __wrap_dlopen;
__typeof__(dlerror) __wrap_dlerror;
__typeof__(setlocale) __wrap_setlocale, __real_setlocale;
__typeof__(newterm) __wrap_newterm, __real_newterm;

/* The host's libraries would bring the host's libc along, which cannot run beside this one. */
void *__wrap_dlopen(const char *name, int flags)
{
    (void)name, (void)flags;
    return NULL;
}

char *__wrap_dlerror(void)
{
    static char message[] = "the static tools load no libraries";

    return message;
}

/* The files of the other categories differ between releases of glibc, and some make it abort. */
char *__wrap_setlocale(int category, const char *name)
{
    return __real_setlocale(category == LC_ALL && name ? LC_CTYPE : category, name);
}

/* The first whose name begins TERM is used, or else the last, which most terminals imitate. */
static const struct terminal {
    const char *name, *description;
} terminals[] = {
#include "terminals.h"
};

SCREEN *__wrap_newterm(const char *name, FILE *out, FILE *in)
{
    const struct terminal *like = terminals, *last = like + sizeof(terminals) / sizeof(*like) - 1;
    SCREEN *screen = __real_newterm(name, out, in);

    name = name ? name : getenv("TERM");
    if (screen || !name || !*name || !strcmp(name, "dumb"))
        return screen;
    while (like < last && strncmp(name, like->name, strlen(like->name)))
        like++;
    return setenv("TERMINFO", like->description, 1) ? NULL : __real_newterm(like->name, out, in);
}
