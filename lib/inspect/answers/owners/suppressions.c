#include "answers/owners/suppressions.h"

#include <ctype.h>
#include <errno.h>
#include <fnmatch.h>

enum {
    MAX_LINE = 4096,
    MAX_INLINED = 16
};

/* A pattern matches anywhere in a name unless ^ or $ ties it down. Only * is special besides. */
static char *to_glob(const char *pattern)
{
    char *glob = malloc(2 * strlen(pattern) + 3), *end = glob;

    if (!glob)
        return NULL;
    if (*pattern == '^')
        pattern++;
    else
        *end++ = '*';
    for (; *pattern && strcmp(pattern, "$"); pattern++) {
        if (strchr("\\[?", *pattern))
            *end++ = '\\';
        *end++ = *pattern;
    }
    if (!*pattern)
        *end++ = '*';
    *end = '\0';
    return glob;
}

static char *trim(char *line)
{
    size_t length = strlen(line);

    while (length && isspace((unsigned char)line[length - 1]))
        line[--length] = '\0';
    return line + strspn(line, " \t");
}

static bool read_lines(struct ss_suppressions *suppressions, struct ss_log *log, const char *path,
                       FILE *file)
{
    char buffer[MAX_LINE];

    for (size_t number = 1; fgets(buffer, sizeof(buffer), file); number++) {
        bool whole = strchr(buffer, '\n') || feof(file);
        const char *line = trim(buffer), *colon = strchr(line, ':');
        bool by_cache = !strncmp(line, "cache:", 6);

        if (whole && (!*line || *line == '#'))
            continue;
        if (!whole || (!by_cache && strncmp(line, "leak:", 5)) || !colon[1])
            return ss_fail(log, "%s:%zu: not a suppression; write leak:PATTERN or cache:PATTERN",
                           path, number);

        struct ss_suppression *added = ss_vec_add(&suppressions->list);

        if (!added)
            return ss_no_memory(log);
        *added = (struct ss_suppression){
            .line = strdup(line), .pattern = to_glob(colon + 1), .by_cache = by_cache};
        if (!added->line || !added->pattern)
            return ss_no_memory(log);
    }
    return !ferror(file) || ss_fail(log, "cannot read %s: %s", path, strerror(errno));
}

bool ss_suppressions_init(struct ss_suppressions *suppressions, const struct ss_query *query)
{
    const char *path;
    bool read = true;

    *suppressions = (struct ss_suppressions){0};
    for (size_t i = 0; read && (path = ss_option_at(query, "suppressions", i)); i++) {
        FILE *file = fopen(path, "re");

        if (!file)
            return ss_fail(query->log, "cannot open %s: %s", path, strerror(errno));
        read = read_lines(suppressions, query->log, path, file);
        fclose(file);
    }
    return read;
}

void ss_suppressions_deinit(struct ss_suppressions *suppressions)
{
    ss_vec_each(suppression, &suppressions->list) {
        free(suppression->line);
        free(suppression->pattern);
    }
    ss_vec_free(&suppressions->list);
}

static size_t match(const struct ss_suppressions *suppressions, bool by_cache, const char *name)
{
    for (size_t i = 0; name && *name && i < suppressions->list.count; i++) {
        const struct ss_suppression *suppression = &suppressions->list.at[i];

        if (suppression->by_cache == by_cache && !fnmatch(suppression->pattern, name, 0))
            return i + 1;
    }
    return 0;
}

static size_t match_either(const struct ss_suppressions *suppressions, const char *one,
                           const char *other)
{
    size_t found = match(suppressions, false, one);

    return found ? found : match(suppressions, false, other);
}

static size_t match_frame(const struct ss_suppressions *suppressions, struct ss_symbols *symbols,
                          uint64_t pc)
{
    struct ss_line lines[MAX_INLINED];
    struct ss_symbol symbol;
    size_t count =
        symbols->ops->lines_at ? symbols->ops->lines_at(symbols, pc, lines, MAX_INLINED) : 0;
    size_t found = 0;

    if (ss_symbol_at(symbols, pc, &symbol)) {
        found = match_either(suppressions, symbol.name, symbol.module);
        found = found ? found : match(suppressions, false, symbol.mangled);
    }
    for (size_t i = 0; !found && i < count; i++) {
        found = match_either(suppressions, lines[i].function, lines[i].file);
        found = found ? found : match(suppressions, false, ss_demangle(symbols, lines[i].mangled));
    }
    return found;
}

size_t ss_suppression_for(const struct ss_suppressions *suppressions, struct ss_host *host,
                          const struct ss_group *group)
{
    size_t found = match(suppressions, true, ss_cache_label(group->cache));

    for (size_t i = 0; !found && group->cache && i < group->cache->aliases.count; i++)
        found = match(suppressions, true, group->cache->aliases.at[i]);
    for (size_t i = 0; !found && group->track && i < group->track->depth; i++)
        found = match_frame(suppressions, host->symbols, group->track->frames[i] - 1);
    if (!found && group->tag) {
        struct ss_site site;

        ss_read_site(host, group->tag, &site);
        found = match_either(suppressions, site.function, site.file);
        found = found ? found : match(suppressions, false, site.module);
    }
    return found;
}
