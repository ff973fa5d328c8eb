/* Editing a command line, and running it. */
#include "../kheap_console.h"

#include "../core/kh_compiler.h"
#include "kh_commands.h"

#ifdef KH_COMPILING_PARTS

#define PROMPT    "kheap> "
#define CONTROL_C '\003'
#define CONTROL_U '\025'
#define ESCAPE    '\033'
#define RUBOUT    '\177'

/* Arrow keys and the like arrive as ESC, then [ or O, parameters and a final letter. */
enum { NO_ESCAPE, AFTER_ESCAPE, IN_SEQUENCE };

#define WRITE_LITERAL(console, text) (console)->write((console)->context, text, sizeof(text) - 1)

void kheap_console_init(kheap_console_t *console, kheap_t *heap, const kheap_command_t *commands,
                        kheap_write_fn write, void *context)
{
    console->heap = heap;
    console->write = write;
    console->context = context;
    console->commands = commands;
    console->length = 0;
    console->after_return = false;
    console->escape = NO_ESCAPE;
    console->last_line[0] = '\0';
    WRITE_LITERAL(console, PROMPT);
}

static char lower_case(char character)
{
    return (char)(character >= 'A' && character <= 'Z' ? character - 'A' + 'a' : character);
}

/* Leaves lower case, with single spaces between words. */
static void tidy(char *line, size_t length)
{
    size_t kept = 0;
    for (size_t i = 0; i < length; i++) {
        if (line[i] != ' ' || (kept && line[kept - 1] != ' ')) {
            line[kept++] = lower_case(line[i]);
        }
    }
    line[kept && line[kept - 1] == ' ' ? kept - 1 : kept] = '\0';
}

static void remember_line(kheap_console_t *console)
{
    size_t i = 0;
    do {
        console->last_line[i] = console->line[i];
    } while (console->line[i++]);
}

/* Ends the first word, and gives the rest. */
static const char *split_off_arguments(char *line)
{
    while (*line && *line != ' ') {
        line++;
    }
    if (*line) {
        *line++ = '\0';
    }
    return line;
}

static void run_line(kheap_console_t *console)
{
    size_t length = console->length;
    console->length = 0;
    WRITE_LITERAL(console, "\n");
    if (length > KHEAP_CONSOLE_LINE) {
        WRITE_LITERAL(console, "the line is too long\n");
    } else {
        tidy(console->line, length);
        if (*console->line) {
            remember_line(console);
            kh_run_command(console, console->line, split_off_arguments(console->line));
        }
    }
    WRITE_LITERAL(console, PROMPT);
}

/* The length counts on past the buffer, so that backspaces can bring a long line back. */
static void type(kheap_console_t *console, char character)
{
    if (console->length < KHEAP_CONSOLE_LINE) {
        console->line[console->length] = character;
    }
    console->length += console->length < SIZE_MAX;
    console->write(console->context, &character, 1);
}

static void erase(kheap_console_t *console)
{
    if (!console->length) {
        return;
    }
    console->length--;
    WRITE_LITERAL(console, "\b \b");
}

static void erase_line(kheap_console_t *console)
{
    while (console->length) {
        erase(console);
    }
}

static void abandon_line(kheap_console_t *console)
{
    console->length = 0;
    WRITE_LITERAL(console, "^C\n" PROMPT);
}

static void recall_line(kheap_console_t *console)
{
    if (!*console->last_line) {
        return;
    }
    erase_line(console);
    for (const char *next = console->last_line; *next; next++) {
        type(console, *next);
    }
}

/* Gives whether the character belongs to an escape sequence. */
static bool follow_escape(kheap_console_t *console, char character)
{
    const char up_arrow = 'A';
    uint8_t state = console->escape;
    console->escape = NO_ESCAPE;
    if (character == ESCAPE) {
        console->escape = AFTER_ESCAPE;
    } else if (state == AFTER_ESCAPE && (character == '[' || character == 'O')) {
        console->escape = IN_SEQUENCE;
    } else if (state == IN_SEQUENCE && character >= ' ' && character < '@') {
        console->escape = state;
    } else if (state == IN_SEQUENCE && character == up_arrow) {
        recall_line(console);
    }
    return console->escape != NO_ESCAPE || (state == IN_SEQUENCE && character >= '@');
}

static void type_space(kheap_console_t *console)
{
    type(console, ' ');
}

/* A switch would become a jump table, and that needs libgcc on a Cortex-M0. */
static const struct {
    char character;
    void (*press)(kheap_console_t *console);
} control_keys[] KH_OWN_SECTION(keys) = {
    {'\r', run_line},          {'\n', run_line},   {'\b', erase},
    {RUBOUT, erase},           {'\t', type_space}, {CONTROL_U, erase_line},
    {CONTROL_C, abandon_line},
};

void kheap_console_feed(kheap_console_t *console, char character)
{
    bool ends_crlf = character == '\n' && console->after_return;
    console->after_return = character == '\r';
    if (follow_escape(console, character) || ends_crlf) {
        return;
    }
    if (character >= ' ' && character <= '~') {
        type(console, character);
        return;
    }
    for (size_t i = 0; i < sizeof control_keys / sizeof *control_keys; i++) {
        if (character == control_keys[i].character) {
            control_keys[i].press(console);
        }
    }
}

#endif
