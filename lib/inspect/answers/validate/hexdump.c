/* The damaged bytes beside the expected ones. */
#include <ctype.h>

#include "answers/validate/report.h"

enum {
    ROW = 16,
    FIRST_ROWS = 6,
    LAST_ROWS = 2,
    SAMPLE = 32,
};

/* Two digits a byte, or two dots for one that has no expected value. */
static json_t *hex(const struct ss_picture *picture, uint64_t start, uint64_t end, bool expected)
{
    char text[2 * SAMPLE + 1] = "";

    for (uint64_t at = start; at < end && at < start + SAMPLE; at++) {
        int value = expected ? picture->expected[at] : picture->found[at];

        snprintf(text + 2 * (at - start), 3, value == SS_UNGUARDED ? ".." : "%02x", (uint8_t)value);
    }
    return json_string(text);
}

void ss_add_hexdump(json_t *finding, const struct ss_scene *scene)
{
    const struct ss_picture *picture = scene->picture;
    uint64_t origin = scene->finding->object ? scene->finding->object : picture->base;
    uint64_t first = scene->start / ROW, last = (scene->end - 1) / ROW;
    json_t *rows = json_array();

    /* The row before shows the data that the damage may run on from. */
    if (first && scene->start % ROW < ROW / 2)
        first--;
    for (uint64_t row = first; row <= last; row++) {
        if (row == first + FIRST_ROWS && last - row >= LAST_ROWS)
            row = last + 1 - LAST_ROWS;

        uint64_t at = row * ROW, end = SS_MIN(at + ROW, picture->size);

        ss_push(rows,
                json_pack("{so sI so so}", "address", ss_json_address(picture->base + at), "offset",
                          (json_int_t)(picture->base + at - origin), "found",
                          hex(picture, at, end, false), "expected", hex(picture, at, end, true)));
    }
    ss_put(finding, "expected", hex(picture, scene->start, scene->end, true));
    ss_put(finding, "found", hex(picture, scene->start, scene->end, false));
    ss_put(finding, "dump", rows);
}

/* A byte is marked if it differs, or, in a free pointer, which has no expected value, at all. */
static bool is_marked(const json_t *finding, const json_t *row, size_t index)
{
    const char *expected = ss_string(row, "expected") + 2 * index;
    long long offset = ss_number(row, "offset") + (long long)index - ss_number(finding, "offset");

    if (*expected != '.')
        return strncmp(expected, ss_string(row, "found") + 2 * index, 2);
    return !ss_number(finding, "wrong_bytes") && offset >= 0 &&
           offset < ss_number(finding, "length");
}

static void print_marks(FILE *out, const json_t *finding, const json_t *row, size_t count,
                        int indent)
{
    const char *expected = ss_string(row, "expected");

    while (count && !is_marked(finding, row, count - 1))
        count--;
    if (!count)
        return;
    fprintf(out, "%*s", indent, "");
    for (size_t i = 0; i < count; i++)
        fputs(is_marked(finding, row, i) ? " ^^" : "   ", out);
    if (expected[2 * (count - 1)] != '.') {
        fprintf(out, "\n%*s", indent, "expected ");
        for (size_t i = 0; i < count; i++)
            fprintf(out, " %.2s", is_marked(finding, row, i) ? expected + 2 * i : "  ");
    }
    fputc('\n', out);
}

static void print_row(FILE *out, const json_t *finding, const json_t *row)
{
    const char *found = ss_string(row, "found");
    size_t count = strlen(found) / 2;
    int indent =
        fprintf(out, "    %s %+6lld ", ss_string(row, "address"), ss_number(row, "offset"));

    for (size_t i = 0; i < count; i++)
        fprintf(out, " %.2s", found + 2 * i);
    fputs("  |", out);
    for (size_t i = 0; i < count; i++) {
        long byte = strtol((char[]){found[2 * i], found[2 * i + 1], '\0'}, NULL, 16);

        fputc(isascii(byte) && isprint(byte) ? (int)byte : '.', out);
    }
    fputs("|\n", out);
    print_marks(out, finding, row, count, indent);
}

void ss_print_hexdump(FILE *out, const json_t *finding)
{
    const json_t *row, *before = NULL;

    ss_json_each(row, json_object_get(finding, "dump")) {
        if (before && ss_number(row, "offset") != ss_number(before, "offset") + ROW)
            fputs("    ...\n", out);
        print_row(out, finding, row);
        before = row;
    }
}
