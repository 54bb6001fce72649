#include "text.h"

#include <errno.h>
#include <stdarg.h>
#include <stdint.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

struct conversion {
    char letter;
    char fill;
    int width;
    bool has_precision;
    bool is_long;
};

static void write_out(const char *bytes, size_t length)
{
    for (size_t done = 0; done < length;) {
        /* Not write(), which would make free() a cancellation point. */
        long written = syscall(SYS_write, STDERR_FILENO, bytes + done, length - done);

        if (written > 0)
            done += written;
        else if (written == 0 || errno != EINTR)
            break;
    }
}

static void flush_front(struct text *text, size_t length)
{
    int saved = errno;
    char next = text->bytes[length];

    text->bytes[length] = '\0';
    if (!text->mangled || !print_demangled(text->bytes))
        write_out(text->bytes, length);
    text->bytes[length] = next;
    text->length -= length;
    memmove(text->bytes, text->bytes + length, text->length);
    errno = saved;
}

void text_flush(struct text *text)
{
    flush_front(text, text->length);
}

/* Whole lines leave together: half a name cannot be demangled. */
static void add_char(struct text *text, char c)
{
    if (text->length == sizeof(text->bytes) - 1) {
        const char *newline = memrchr(text->bytes, '\n', text->length);

        flush_front(text, newline ? (size_t)(newline + 1 - text->bytes) : text->length);
    }
    text->bytes[text->length++] = c;
}

static void add_string(struct text *text, const char *string, size_t limit)
{
    for (; limit && *string; limit--, string++)
        add_char(text, (unsigned char)*string < ' ' || *string == 0x7f ? '?' : *string);
}

static void add_number(struct text *text, uint64_t value, unsigned base, struct conversion how)
{
    char digits[20];
    int count = 0;

    do {
        digits[count++] = "0123456789abcdef"[value % base];
        value /= base;
    } while (value);
    for (int width = count; width < how.width; width++)
        add_char(text, how.fill);
    while (count)
        add_char(text, digits[--count]);
}

static struct conversion read_conversion(const char **format)
{
    const char *at = *format;
    struct conversion how = {.fill = *at == '0' ? '0' : ' '};

    for (; *at >= '0' && *at <= '9'; at++)
        how.width = how.width * 10 + (*at - '0');
    for (; *at == '.' || *at == '*'; at++)
        how.has_precision = true;
    for (; *at == 'l' || *at == 'z'; at++)
        how.is_long = true;
    how.letter = *at;
    *format = at + 1;
    return how;
}

static void add_argument(struct text *text, struct conversion how, va_list *arguments)
{
    if (how.letter == 's') {
        size_t limit = how.has_precision ? (size_t)va_arg(*arguments, int) : SIZE_MAX;

        add_string(text, va_arg(*arguments, const char *), limit);
    } else if (how.letter == 'c') {
        add_char(text, (char)va_arg(*arguments, int));
    } else if (how.letter == 'p') {
        add_string(text, "0x", 2);
        add_number(text, (uintptr_t)va_arg(*arguments, void *), 16, how);
    } else if (how.letter == 'd') {
        long value = how.is_long ? va_arg(*arguments, long) : (long)va_arg(*arguments, int);

        if (value < 0)
            add_char(text, '-');
        add_number(text, value < 0 ? -(uint64_t)value : (uint64_t)value, 10, how);
    } else {
        uint64_t value = how.is_long ? va_arg(*arguments, unsigned long)
                                     : (uint64_t)va_arg(*arguments, unsigned);

        add_number(text, value, how.letter == 'x' ? 16 : 10, how);
    }
}

void text_add(struct text *text, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    while (*format) {
        char c = *format++;

        if (c == '%')
            add_argument(text, read_conversion(&format), &arguments);
        else
            add_char(text, c);
    }
    va_end(arguments);
}
