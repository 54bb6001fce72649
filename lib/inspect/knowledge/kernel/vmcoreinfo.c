#include "knowledge/kernel/vmcoreinfo.h"

#include <stdio.h>

bool ss_vmcoreinfo_text(const char *text, const char *key, char *value, size_t size)
{
    size_t length = strlen(key);

    for (const char *line = text, *end; line && *line; line = end + !!*end) {
        end = strchrnul(line, '\n');
        if (!strncmp(line, key, length) && line[length] == '=') {
            line += length + 1;
            snprintf(value, size, "%.*s", (int)(end - line), line);
            return true;
        }
    }
    return false;
}

bool ss_vmcoreinfo_number(const char *text, const char *key, uint64_t *value)
{
    char digits[32], *end;

    if (!ss_vmcoreinfo_text(text, key, digits, sizeof(digits)))
        return false;
    *value = strtoull(digits, &end, strncmp(key, "SYMBOL(", 7) ? 0 : 16);
    return end > digits && !*end;
}

uint64_t ss_vmcoreinfo_or(const char *text, const char *key, uint64_t otherwise)
{
    uint64_t value;

    return ss_vmcoreinfo_number(text, key, &value) ? value : otherwise;
}
