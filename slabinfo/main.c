#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "options.h"

enum {
    MAX_INPUT = 256 << 20
};

/* The whole text of a file, with any NUL as a space. NULL after a complaint. */
static char *read_input(const char *path)
{
    FILE *in = strcmp(path, "-") ? fopen(path, "re") : stdin;
    char *text = NULL;
    size_t size = 0, total = 0;
    FILE *copy = in ? open_memstream(&text, &size) : NULL;
    int byte;

    while (copy && (byte = getc_unlocked(in)) != EOF && total++ < MAX_INPUT)
        putc_unlocked(byte ? byte : ' ', copy);
    int error = total > MAX_INPUT ? EFBIG : !copy || ferror(in) ? errno : 0;

    if (copy && fclose(copy))
        error = ENOMEM;
    if (in && in != stdin)
        fclose(in);
    if (!error)
        return text;
    complain("cannot read %s: %s", path, strerror(error));
    free(text);
    return NULL;
}

static bool write_out(void *arg, const char *bytes, size_t size)
{
    int *error = arg;

    erase_progress();
    if (!*error && (fwrite(bytes, 1, size, stdout) != size || fflush(stdout)))
        *error = errno;
    return !*error;
}

static enum slabscope_status answer(struct slabscope *scope, const struct request *request,
                                    int *write_error)
{
    enum slabscope_status status = SLABSCOPE_FAILED;

    bool opened = source_open(&request->source, scope);

    if (opened && !check_pattern(request, scope))
        return SLABSCOPE_FAILED;
    if (opened)
        status = slabscope_report(scope, request->view, request->options, write_out, write_error);
    erase_progress();
    if ((interrupted() && status == SLABSCOPE_FAILED) || *write_error)
        return SLABSCOPE_FAILED;
    print_notes(scope);
    if (status == SLABSCOPE_FAILED)
        complain("%s", slabscope_error(scope));
    return status;
}

int main(int argc, char **argv)
{
    struct request request = {0};
    char *input = NULL;
    int write_error = 0;

    parse_request(&request, argc, argv);
    if (request.input) {
        input = read_input(request.input);
        if (!input)
            return SLABSCOPE_FAILED;
        request_add(&request, "text", input);
    }
    bool recording = request_value(&request, "record");
    struct slabscope *scope = slabscope_new();

    if (!scope) {
        complain("out of memory");
        return SLABSCOPE_FAILED;
    }
    /* A closed pipe ends the report in order, so that a held process is let go first. */
    void (*on_pipe)(int) = signal(SIGPIPE, SIG_IGN);

    catch_interrupts(scope);
    show_progress(scope);
    enum slabscope_status status = answer(scope, &request, &write_error);

    catch_interrupts(NULL);
    slabscope_free(scope);
    free(request.options);
    free(input);
    /* Ctrl-C is the usual end of a recording. */
    if (status == SLABSCOPE_FAILED || interrupted() != SIGINT || !recording)
        pass_on_interrupt();
    signal(SIGPIPE, on_pipe);
    if (write_error == EPIPE)
        raise(SIGPIPE);
    else if (write_error)
        complain("cannot write the output: %s", strerror(write_error));
    return (int)status;
}
