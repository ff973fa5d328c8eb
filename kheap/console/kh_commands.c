#include "kh_commands.h"

#include "../inspect/kh_check.h"
#include "../inspect/kh_dump.h"

#ifdef KH_COMPILING_PARTS

typedef struct {
    const char *name;
    const char *argument; /* the one that it takes, or "" */
    const char *help;     /* NULL for another name of a command */
    void (*run)(const kheap_console_t *console, kh_text_t *text);
} command_t;

static void run_dump(const kheap_console_t *console, kh_text_t *text)
{
    kheap_dump(console->heap, text->write, text->context);
}

static void run_verbose_dump(const kheap_console_t *console, kh_text_t *text)
{
    kheap_dump_verbose(console->heap, text->write, text->context);
}

static void run_stats(const kheap_console_t *console, kh_text_t *text)
{
    kheap_stats_t stats;
    kheap_stats(console->heap, &stats);
    kh_print_stats(text, &stats);
    kh_print_budgets(text, console->heap);
    kh_print_last_fault(text, console->heap);
}

static void run_reset_peak(const kheap_console_t *console, kh_text_t *text)
{
    kheap_reset_peak(console->heap);
    kh_print(text, "peak reset\n");
}

typedef struct {
    kh_text_t *text;
    uint32_t count;
} findings_t;

/* Damage comes as a report, which kheap-view can turn into source lines. */
static bool report_damage(void *context, const kheap_fault_t *fault)
{
    findings_t *findings = context;
    kheap_print_fault(fault, findings->text->write, findings->text->context);
    return ++findings->count < KH_MOST_DAMAGE;
}

static void run_check(const kheap_console_t *console, kh_text_t *text)
{
    findings_t findings = {text, 0};
    kh_check(console->heap, report_damage, &findings);
    if (!findings.count) {
        kh_print(text, "check: ok\n");
    }
}

/* Hex, with or without the 0x. */
static bool read_address(const char *digits, uintptr_t *address)
{
    digits += digits[0] == '0' && digits[1] == 'x' ? 2 : 0;
    *address = 0;
    do {
        const bool is_letter = *digits >= 'a' && *digits <= 'f';
        if ((!is_letter && (*digits < '0' || *digits > '9')) || *address > UINTPTR_MAX / 16) {
            return false;
        }
        *address = *address * 16 + (uintptr_t)(is_letter ? *digits - 'a' + 10 : *digits - '0');
    } while (*++digits);
    return true;
}

static KH_NOINLINE void run_owner(const kheap_console_t *console, kh_text_t *text,
                                  const char *argument)
{
    uintptr_t address;
    kheap_owner_t owner;
    if (!read_address(argument, &address)) {
        kh_print(text, "owner needs an address in hex, such as 0x20001a40\n");
        return;
    }
    kheap_owner(console->heap, (const void *)address, &owner);
    kheap_print_owner(&owner, text->write, text->context);
}

#if KHEAP_DEBUG || KHEAP_CALLERS

static void run_mark(const kheap_console_t *console, kh_text_t *text)
{
    kheap_mark(console->heap);
    kh_print(text, "marked\n");
}

static void run_leaks(const kheap_console_t *console, kh_text_t *text)
{
    kheap_leaks(console->heap, text->write, text->context);
}

#else

static void ask_for_debug(const kheap_console_t *console, kh_text_t *text)
{
    (void)console;
    kh_print(text, "mark and leaks need a build with KHEAP_DEBUG=1 or KHEAP_CALLERS=1\n");
}

#define run_mark  ask_for_debug
#define run_leaks ask_for_debug

#endif

#if KH_WATCHES

static void run_trace(const kheap_console_t *console, kh_text_t *text)
{
    kheap_trace(console->heap, text->write, text->context);
}

static void run_trace_stop(const kheap_console_t *console, kh_text_t *text)
{
    kheap_trace(console->heap, NULL, NULL);
    kh_print(text, "trace stopped\n");
}

#else

static void ask_for_watch(const kheap_console_t *console, kh_text_t *text)
{
    (void)console;
    kh_print(text, "trace needs a build with KHEAP_WATCH=1 or KHEAP_DEBUG=1\n");
}

#define run_trace      ask_for_watch
#define run_trace_stop ask_for_watch

#endif

static void run_help(const kheap_console_t *console, kh_text_t *text);

static const command_t built_in_commands[] KH_OWN_SECTION(commands) = {
    {"kheap_dump", "", "show each region and pool as a map; dump does the same", run_dump},
    {"kheap_dump", "verbose", "also list every block and free list", run_verbose_dump},
    {"dump", "", NULL, run_dump},
    {"dump", "verbose", NULL, run_verbose_dump},
    {"stats", "", "show the totals", run_stats},
    {"reset_peak", "", "restart the peak from what is in use now", run_reset_peak},
    {"check", "", "look for damage", run_check},
    {"mark", "", "start looking for leaks (KHEAP_DEBUG or KHEAP_CALLERS)", run_mark},
    {"leaks", "", "show what was allocated since mark and is live", run_leaks},
    {"trace", "", "write every call from now on (KHEAP_WATCH or KHEAP_DEBUG)", run_trace},
    {"trace", "stop", "end that", run_trace_stop},
    {"help", "", "list the commands", run_help},
    {NULL, NULL, NULL, NULL},
};

static void print_help(kh_text_t *text, const char *name, const char *argument, const char *help)
{
    const size_t name_columns = 12;
    kh_print(text, "  %s ", name);
    while (text->length < name_columns + 2) {
        kh_print(text, " ");
    }
    kh_print(text, "%s%s%s\n", argument, *argument ? ": " : "", help);
}

static void run_help(const kheap_console_t *console, kh_text_t *text)
{
    for (const command_t *command = built_in_commands; command->name; command++) {
        if (command->help) {
            print_help(text, command->name, command->argument, command->help);
        }
    }
    print_help(text, "owner", "ADDRESS", "say which block holds an address");
    for (const kheap_command_t *own = console->commands; own && own->name; own++) {
        print_help(text, own->name, "", own->help ? own->help : "");
    }
}

static bool equal(const char *a, const char *b)
{
    for (; *a && *a == *b; a++) {
        b++;
    }
    return *a == *b;
}

/* The user's commands come first, so that one of theirs survives a new one of ours. */
static bool run_users_command(const kheap_console_t *console, const char *name,
                              const char *arguments)
{
    for (const kheap_command_t *own = console->commands; own && own->name; own++) {
        if (equal(own->name, name)) {
            own->run(console->context, arguments);
            return true;
        }
    }
    return false;
}

void kh_run_command(kheap_console_t *console, const char *name, const char *arguments)
{
    kh_text_t text;
    bool is_known = false;
    if (run_users_command(console, name, arguments)) {
        return;
    }
    kh_text_start(&text, "", console->write, console->context);
    if (equal(name, "owner")) { /* the table is for commands with fixed arguments */
        run_owner(console, &text, arguments);
        return;
    }
    for (const command_t *command = built_in_commands; command->name; command++) {
        is_known |= equal(command->name, name);
        if (equal(command->name, name) && equal(command->argument, arguments)) {
            command->run(console, &text);
            return;
        }
    }
    kh_print(&text, "unknown %s, try help: %s\n", is_known ? "argument" : "command",
             is_known ? arguments : name);
}

#endif
