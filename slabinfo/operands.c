/* Tells files from patterns among the plain arguments, and keeps a slip from writing to sysfs. */
#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <regex.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "options.h"

enum {
    PIPE_WAIT_MS = 200
};

static bool is_path(const char *word)
{
    return !strcmp(word, "-") || !access(word, F_OK);
}

/* A vmlinux or a program, which crash and GDB take beside the dump. */
static bool is_debug_file(const char *path)
{
    unsigned char head[EI_NIDENT + 2] = "";
    struct stat status;
    int fd =
        stat(path, &status) || !S_ISREG(status.st_mode) ? -1 : open(path, O_RDONLY | O_CLOEXEC);
    bool is_elf =
        fd >= 0 && read(fd, head, sizeof(head)) == sizeof(head) && !memcmp(head, ELFMAG, SELFMAG);
    int type = head[EI_NIDENT] | head[EI_NIDENT + 1]; /* in either byte order */

    if (fd >= 0)
        close(fd);
    return is_elf && (type == ET_EXEC || type == ET_DYN);
}

static bool matches_a_cache(struct slabscope *scope, const char *pattern)
{
    bool found = false;
    regex_t compiled;

    if (!slabscope_refresh(scope, SLABSCOPE_WATCH) ||
        regcomp(&compiled, pattern, REG_ICASE | REG_NOSUB))
        return false;
    for (size_t i = 0; !found && i < slabscope_cache_count(scope); i++) {
        const struct slabscope_cache *cache = slabscope_cache_at(scope, i);

        found = !regexec(&compiled, cache->name, 0, NULL, 0);
        for (size_t alias = 0; !found && alias < cache->alias_count; alias++)
            found = !regexec(&compiled, cache->aliases[alias], 0, NULL, 0);
    }
    regfree(&compiled);
    return found;
}

/* A file that happens to be called like a cache must not change what a command has always meant. */
static bool is_pattern_here(const char *word)
{
    struct slabscope *scope = strchr(word, '/') || !strcmp(word, "-") ? NULL : slabscope_new();
    bool found = scope && slabscope_open_kernel(scope) && matches_a_cache(scope, word);

    slabscope_free(scope);
    return found;
}

/* The word after "--diff OLD" is the new side whenever it is a plain file. */
static bool is_new_side(const struct request *request, const char *word)
{
    struct stat status;

    return request_value(request, "old") && !request->source.name && !stat(word, &status) &&
           S_ISREG(status.st_mode);
}

static void take_path(struct request *request, const char *path)
{
    struct source *source = &request->source;

    if (!source->name) {
        source->kind = SOURCE_PATH;
        source->name = path;
    } else if (!strcmp(request->view, "diff") && !request_value(request, "old")) {
        request_add(request, "old", source->name);
        source->name = path;
    } else {
        usage_error("'%s' is a second source. To compare two, write --diff OLD NEW; of a split "
                    "dump, name any one file",
                    path);
    }
}

static void take_pattern(struct request *request, const char *word)
{
    if (request_value(request, "pattern"))
        usage_error("'%s' is a second pattern; join patterns as 'one\\|two'", word);
    if (!request->source.name &&
        (*word == '/' || !strncmp(word, "./", 2) || !strncmp(word, "../", 3)))
        usage_error("cannot open %s: %s", word, strerror(ENOENT));
    request_add(request, "pattern", word);
}

void take_operands(struct request *request, int count, char **words)
{
    bool named = request->source.name;
    int paths = 0;

    for (int i = 0; i < count; i++)
        paths += is_path(words[i]);
    for (int i = 0; i < count; i++) {
        const char *word = words[i];
        bool is_file = !named && is_path(word);

        if (is_file && paths > 1 && !request->source.debug_file && is_debug_file(word)) {
            request->source.debug_file = word;
            continue;
        }
        /* Of two arguments, one has never been a pattern. */
        if (is_file && (count == 1 || request->source.name) && !is_new_side(request, word))
            is_file = !is_pattern_here(word);
        (is_file ? take_path : take_pattern)(request, word);
    }
}

bool check_pattern(const struct request *request, struct slabscope *scope)
{
    const char *pattern = request_value(request, "pattern");
    struct stat status;

    if (!pattern || stat(pattern, &status))
        return true;
    if (!matches_a_cache(scope, pattern)) {
        complain("'%s' matches no cache, but is a file, and a source is named already. To compare "
                 "two, write --diff OLD NEW",
                 pattern);
        return false;
    }
    if (!request->source.name && S_ISREG(status.st_mode))
        complain("note: '%s' is taken as a pattern; to read the file, write ./%s", pattern,
                 pattern);
    return true;
}

/* Looks at standard input without taking anything from it. */
static size_t peek_at_input(char *head, size_t size)
{
    struct stat status;
    ssize_t got = 0;
    int copy[2];

    if (fstat(STDIN_FILENO, &status))
        return 0;
    if (S_ISREG(status.st_mode)) {
        got = pread(STDIN_FILENO, head, size, 0);
    } else if (S_ISFIFO(status.st_mode) &&
               poll(&(struct pollfd){STDIN_FILENO, POLLIN}, 1, PIPE_WAIT_MS) > 0 &&
               !pipe2(copy, O_CLOEXEC)) {
        got =
            tee(STDIN_FILENO, copy[1], size, SPLICE_F_NONBLOCK) > 0 ? read(copy[0], head, size) : 0;
        close(copy[0]);
        close(copy[1]);
    }
    return got > 0 ? got : 0;
}

/* As in `dmesg | slabinfo -v`. A script or a list of names may be there for other reasons. */
static bool input_is_a_source(void)
{
    static const char *const signs[] = {"kernel:", ": tunables", "OBJS", "BUG", "\"caches\""};
    char head[4096];
    size_t size = peek_at_input(head, sizeof(head) - 1);

    head[size] = '\0';
    for (size_t i = 0; i < COUNT(signs); i++)
        if (strstr(head, signs[i]))
            return true;
    return strlen(head) < size ||
           (head[0] == '[' && strchr("0123456789", head[1 + strspn(head + 1, " ")])) ||
           (head[0] == '[' && head[1] >= 'A' && head[1] <= 'Z');
}

static bool is_source(const char *path)
{
    struct slabscope *scope = slabscope_new();
    struct stat status;
    bool found = !stat(path, &status) &&
                 (!S_ISDIR(status.st_mode) || !scope || slabscope_open_file(scope, path));

    slabscope_free(scope);
    return found;
}

void refuse_slips(const struct request *request)
{
    static const char writes[] = "this would write to the running kernel's /sys/kernel/slab";
    const char *pattern = request_value(request, "pattern");

    if (request->misspelt)
        usage_error("%s, since %s is read letter by letter. Write -%s", writes, request->misspelt,
                    request->misspelt);
    if (request->source.debug_file || request_value(request, "sample") ||
        request_value(request, "quick"))
        usage_error("%s, but the options are for a dump or a file. Name it with --core or --file",
                    writes);
    if (pattern && !*pattern)
        usage_error("%s, and an argument is empty. Is the name of a dump missing?", writes);
    if (pattern && is_source(pattern))
        usage_error("%s, but '%s' is a file as well as a pattern. Write ./%s for the file, or "
                    "'\\(%s\\)' for the pattern",
                    writes, pattern, pattern, pattern);
    if (pattern && !strcmp(request->view, "debug") && !request_value(request, "flags") &&
        !pattern[strspn(pattern, "afzputAFZPUT")])
        usage_error("%s, switching debugging off where '%s' matches. To switch it on, write -d%s",
                    writes, pattern, pattern);
    if (input_is_a_source())
        usage_error("%s, and ignore standard input. To read that, write --file -", writes);
}
