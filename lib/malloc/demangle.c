/* Prints a report for libkmem, which has no demangler of its own. */
#include <stdio.h>
#include <stdlib.h>

#include "config.h"
#include "slabrun.h"

#ifdef HAVE_DEMANGLE
#define HAVE_DECL_BASENAME 1
#include DEMANGLE_HEADER
#endif

#define FRAME_INDENT "    "

/* A frame is an indented name, then a plus and its offset. Returns how much of it was printed. */
static size_t print_name(FILE *out, const char *line)
{
    size_t printed = 0;
#ifdef HAVE_DEMANGLE
    size_t indent = strlen(FRAME_INDENT);
    char *mangled = strncmp(line, FRAME_INDENT "_", indent + 1)
                        ? NULL
                        : strndup(line + indent, strcspn(line + indent, "+\n"));
    char *name = mangled ? cplus_demangle(mangled, DMGL_AUTO | DMGL_PARAMS | DMGL_ANSI) : NULL;

    if (name) {
        fputs(FRAME_INDENT, out);
        /* Rust's escapes can spell any character. */
        for (const char *at = name; *at; at++)
            fputc((unsigned char)*at < ' ' || *at == 0x7f ? '?' : *at, out);
        printed = indent + strlen(mangled);
    }
    free(name);
    free(mangled);
#else
    (void)out;
    (void)line;
#endif
    return printed;
}

int print_report(const char *text)
{
    static char buffer[1 << 16];

    /* One write keeps it apart from the output of the program's other threads. */
    setvbuf(stderr, buffer, _IOFBF, sizeof(buffer));
    while (*text) {
        text += print_name(stderr, text);

        size_t length = strcspn(text, "\n");

        length += text[length] == '\n';
        text += length;
        fwrite(text - length, 1, length, stderr);
    }
    return fflush(stderr) ? EXIT_USAGE : EXIT_SUCCESS;
}
