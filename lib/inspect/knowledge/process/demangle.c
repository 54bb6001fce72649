/* C++ and Rust names, by libiberty. Each is demangled once, and kept as long as its symbols. */
#include <pthread.h>
#include <search.h>

#include "config.h"
#include "knowledge/symbols.h"

#ifdef HAVE_DEMANGLE
#define HAVE_DECL_BASENAME 1
#include DEMANGLE_HEADER
#endif

struct name {
    char *mangled, *plain; /* `plain` is NULL if the name only looks mangled */
};

static char *demangle(const char *name)
{
#ifdef HAVE_DEMANGLE
    return cplus_demangle(name, DMGL_AUTO | DMGL_PARAMS | DMGL_ANSI);
#else
    (void)name;
    return NULL;
#endif
}

static int compare_names(const void *left, const void *right)
{
    return strcmp(((const struct name *)left)->mangled, ((const struct name *)right)->mangled);
}

static void free_name(void *node)
{
    struct name *name = node;

    free(name->mangled);
    free(name->plain);
    free(name);
}

static const char *find_or_add(void **tree, const char *mangled)
{
    struct name **known = tfind(&(struct name){(char *)mangled}, tree, compare_names);

    if (known)
        return (*known)->plain;

    struct name *name = malloc(sizeof(*name));

    if (!name)
        return NULL;
    *name = (struct name){strdup(mangled), demangle(mangled)};
    if (name->mangled && tsearch(name, tree, compare_names))
        return name->plain;
    free_name(name);
    return NULL;
}

const char *ss_demangle(struct ss_symbols *symbols, const char *name)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

    if (!name || name[0] != '_' || (name[1] != 'Z' && name[1] != 'R'))
        return NULL;
    pthread_mutex_lock(&lock);
    name = find_or_add(&symbols->demangled, name);
    pthread_mutex_unlock(&lock);
    return name;
}

void ss_forget_demangled(struct ss_symbols *symbols)
{
    tdestroy(symbols->demangled, free_name);
    symbols->demangled = NULL;
}
