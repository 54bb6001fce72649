/* A program that loses the old value whenever a setting is given twice. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct setting {
    char *text;
    int line;
};

static struct setting *settings[26];

static void set(const char *text, int line)
{
    struct setting *setting = malloc(sizeof(*setting));

    setting->text = strdup(text);
    setting->line = line;
    settings[text[0] - 'a'] = setting;
}

int main(void)
{
    static const char *const lines[] = {"colour=red", "depth=8", "colour=green", "colour=blue"};

    for (int i = 0; i < 4; i++)
        set(lines[i], i + 1);
    puts(settings['c' - 'a']->text);
    return 0;
}
