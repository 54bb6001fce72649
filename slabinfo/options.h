/* The command line of slabinfo, turned into a source, a view and the view's options. */
#ifndef SLABINFO_OPTIONS_H
#define SLABINFO_OPTIONS_H

#include "source.h"

struct request {
    struct source source;
    const char *view;
    const char **options; /* keys and values in turn, with NULL at the end */
    size_t count;
    const char *input; /* a file whose text the view takes; "-" is standard input */
};

/* Exits after --help and --version, and on a mistake. */
void parse_request(struct request *request, int argc, char **argv);

void request_add(struct request *request, const char *key, const char *value);
void request_drop(struct request *request, const char *key);
const char *request_value(const struct request *request, const char *key);

#endif
