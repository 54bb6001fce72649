#include <inttypes.h>
#include <math.h>

#include "answers/json.h"
#include "answers/owners/shape.h"
#include "base/text.h"

enum {
    MAX_TEXT = 256,
    ELEMENTS_IN_TEXT = 16,
    MAX_DISTANT = 4096,   /* bytes read for a member behind a pointer */
    MAX_VALUES = 1 << 20, /* of one object: unions of arrays of unions multiply */
};

struct printer {
    const struct ss_shape *shape;
    FILE *out;
    bool json;
    size_t values;
};

/* The bytes of a value that are at hand. They may end before it does. */
struct bytes {
    const uint8_t *at;
    size_t size;
};

static void print_part(struct printer *printer, size_t index, struct bytes holder);

static struct bytes from_offset(struct bytes bytes, uint64_t offset)
{
    offset = SS_MIN(offset, bytes.size);
    return (struct bytes){bytes.at + offset, bytes.size - offset};
}

static void print_quoted(const struct printer *printer, const char *raw)
{
    fputc('"', printer->out);
    for (const char *at = SS_SHOW(raw); *at; at++) {
        if (*at == '"' || (*at == '\\' && printer->json))
            fputc('\\', printer->out);
        fputc(*at, printer->out);
    }
    fputc('"', printer->out);
}

static void print_name(const struct printer *printer, const char *name)
{
    if (printer->json)
        print_quoted(printer, name);
    else
        fputs(SS_SHOW(name), printer->out);
}

static void print_hex(const struct printer *printer, uint64_t value)
{
    fprintf(printer->out, printer->json ? "\"0x%" PRIx64 "\"" : "0x%" PRIx64, value);
}

static void print_address(const struct printer *printer, uint64_t address)
{
    json_t *symbol = printer->json ? NULL : ss_json_symbol(printer->shape->host, address);

    print_hex(printer, address);
    if (symbol)
        fprintf(printer->out, " <%s>", json_string_value(symbol));
    json_decref(symbol);
}

static void print_pointer(const struct printer *printer, const struct ss_shape_part *part,
                          uint64_t value)
{
    const struct ss_host *host = printer->shape->host;
    char text[MAX_TEXT];

    if (!value)
        fputs(printer->json ? "null" : "NULL", printer->out);
    else if (part->is_text &&
             (ss_read_string(host->source, value | host->tag_mask, text, sizeof(text)) || *text))
        print_quoted(printer, text);
    else
        print_address(printer, value);
}

static void print_float(const struct printer *printer, uint32_t size, uint64_t bits)
{
    union {
        uint64_t bits;
        float single;
        double twice;
    } as = {bits};
    double value = size == sizeof(float) ? as.single : as.twice;

    if (isfinite(value) || !printer->json)
        fprintf(printer->out, "%.*g", size == sizeof(float) ? 9 : 17, value);
    else
        fprintf(printer->out, "\"%g\"", value);
}

static void print_integer(const struct printer *printer, size_t index, uint64_t value)
{
    const struct ss_shape_part *parts = printer->shape->parts.at, *part = &parts[index];
    unsigned spare = 64 - (part->field.bits ? part->field.bits : 8 * part->field.size);

    for (size_t i = index + 1; i < part->end; i++) {
        if (parts[i].name && parts[i].count << spare == value << spare) {
            print_name(printer, parts[i].name);
            return;
        }
    }
    if (part->kind == SS_TYPE_BOOL && value <= 1)
        fputs(value ? "true" : "false", printer->out);
    else if (part->is_signed)
        fprintf(printer->out, "%" PRId64, (int64_t)(value << spare) >> spare);
    else if (value > INT64_MAX)
        print_hex(printer, value);
    else
        fprintf(printer->out, "%" PRIu64, value);
}

static void print_key(const struct printer *printer, const char *name, bool first)
{
    fputs(first ? "" : ", ", printer->out);
    print_name(printer, name);
    fputs(printer->json ? ": " : " = ", printer->out);
}

static void print_struct(struct printer *printer, size_t index, struct bytes bytes)
{
    const struct ss_shape_part *parts = printer->shape->parts.at;

    fputc('{', printer->out);
    for (size_t i = index + 1; i < parts[index].end; i = parts[i].end) {
        print_key(printer, parts[i].name, i == index + 1);
        print_part(printer, i, bytes);
    }
    fputc('}', printer->out);
}

static void print_array(struct printer *printer, size_t index, struct bytes bytes)
{
    const struct ss_shape_part *part = &printer->shape->parts.at[index];

    if (part->is_text) {
        char text[SS_MAX_NAME + 1] = "";

        memcpy(text, bytes.at, SS_MIN(SS_MIN(part->count, bytes.size), sizeof(text) - 1));
        print_quoted(printer, text);
        return;
    }
    fputc('[', printer->out);
    for (uint64_t i = 0; i < part->count && i * part[1].field.size < bytes.size; i++) {
        fputs(i ? ", " : "", printer->out);
        if (i == ELEMENTS_IN_TEXT && !printer->json) {
            fputs("...", printer->out);
            break;
        }
        print_part(printer, index + 1, from_offset(bytes, i * part[1].field.size));
    }
    fputc(']', printer->out);
}

static void print_part(struct printer *printer, size_t index, struct bytes holder)
{
    const struct ss_shape_part *part = &printer->shape->parts.at[index];
    struct bytes bytes = from_offset(holder, part->field.offset);
    bool at_hand = bytes.size && ++printer->values < MAX_VALUES;

    if (at_hand && (part->kind == SS_TYPE_STRUCT || part->kind == SS_TYPE_UNION))
        print_struct(printer, index, bytes);
    else if (at_hand && part->kind == SS_TYPE_ARRAY)
        print_array(printer, index, bytes);
    else if (!at_hand || !part->field.size || part->field.size > SS_MIN(bytes.size, 8))
        fputs(printer->json ? "null" : "?", printer->out);
    else if (part->kind == SS_TYPE_POINTER)
        print_pointer(printer, part, ss_get(part->field, holder.at));
    else if (part->kind == SS_TYPE_FLOAT)
        print_float(printer, part->field.size, ss_get(part->field, holder.at));
    else
        print_integer(printer, index, ss_get(part->field, holder.at));
}

static void print_choice(struct printer *printer, const struct ss_choice *choice,
                         struct bytes bytes)
{
    const struct ss_host *host = printer->shape->host;
    struct ss_field field = printer->shape->parts.at[choice->part].field;
    uint8_t *copy = NULL;

    if (choice->hop_count) {
        struct ss_field first = choice->hops[0];
        uint64_t address = first.offset + first.size <= bytes.size ? ss_get(first, bytes.at) : 0;

        for (size_t i = 1; address && i < choice->hop_count; i++)
            if (!ss_read_field(host->source, address | host->tag_mask, choice->hops[i], &address))
                address = 0;
        bytes.size = field.offset + SS_MIN(field.size, MAX_DISTANT);
        copy = address ? malloc(bytes.size + 1) : NULL;
        if (copy && ss_read(host->source, (address | host->tag_mask) + field.offset,
                            copy + field.offset, bytes.size - field.offset))
            bytes.at = copy;
        else
            bytes.size = 0;
    }
    print_part(printer, choice->part, bytes);
    free(copy);
}

void ss_shape_print(const struct ss_shape *shape, const uint8_t *bytes, size_t size, bool json,
                    FILE *out)
{
    struct printer printer = {.shape = shape, .out = out, .json = json};

    if (!shape->choices.count) {
        print_part(&printer, 0, (struct bytes){bytes, size});
        return;
    }
    fputc('{', out);
    for (size_t i = 0; i < shape->choices.count; i++) {
        print_key(&printer, shape->choices.at[i].path, i == 0);
        print_choice(&printer, &shape->choices.at[i], (struct bytes){bytes, size});
    }
    fputc('}', out);
}
