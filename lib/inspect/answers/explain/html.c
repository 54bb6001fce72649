/* The explanation as one page: page.html, with the document in place of its mark. */
#include "answers/explain/explain.h"

extern const unsigned char ss_html_page[];

/* No text from the target can end the script element, or open a comment in it. */
static int write_escaped(const char *bytes, size_t size, void *out)
{
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == '<' || bytes[i] == '>' || bytes[i] == '&')
            fprintf(out, "\\u%04x", bytes[i]);
        else
            fputc(bytes[i], out);
    }
    return 0;
}

void ss_print_html(const json_t *document, FILE *out)
{
    static const char mark[] = "\"DOCUMENT\"";
    const char *page = (const char *)ss_html_page, *place = strstr(page, mark);

    fwrite(page, 1, place - page, out);
    json_dump_callback(document, write_escaped, out, JSON_COMPACT | JSON_REAL_PRECISION(12));
    fputs(place + strlen(mark), out);
}
