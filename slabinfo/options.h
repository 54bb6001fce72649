/* The command line of slabinfo, turned into a source, a view and the view's options. */
#ifndef SLABINFO_OPTIONS_H
#define SLABINFO_OPTIONS_H

#include "source.h"

struct request {
    struct source source;
    const char *view;
    const char **options; /* keys and values in turn, with NULL at the end */
    size_t count;
    const char *input;    /* a file whose text the view takes; "-" is standard input */
    const char *misspelt; /* a long option that was written with one dash */
};

/* Exits after --help and --version, and on a mistake. */
void parse_request(struct request *request, int argc, char **argv);

/* Takes each plain argument as a source, as debug info or as the pattern. */
void take_operands(struct request *request, int count, char **words);
/* On the open source: complains if the pattern was meant as a file. */
bool check_pattern(const struct request *request, struct slabscope *scope);
/* For a view that writes to sysfs: exits if the command looks meant for something else. */
void refuse_slips(const struct request *request);

void request_add(struct request *request, const char *key, const char *value);
void request_drop(struct request *request, const char *key);
const char *request_value(const struct request *request, const char *key);

#endif
