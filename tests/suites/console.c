/* The console: editing a line, and its commands. */
#include "kheap_console.h"
#include "transcript.h"

static kheap_console_t console;

static void run_say(void *context, const char *arguments)
{
    CHECK_EQ(context, &console);
    record_text(context, "<", 1);
    for (; *arguments; arguments++) {
        record_text(context, arguments, 1);
    }
    record_text(context, ">\n", 2);
}

static const kheap_command_t own_commands[] = {
    {"say", "WORDS: repeat them", run_say},
    {"check", NULL, run_say},
    {NULL, NULL, NULL},
};

static HELPER kheap_t *open_console_on(kheap_t *heap, const kheap_command_t *commands)
{
    start_transcript(TRANSCRIPT_SIZE);
    poke(&console, 1, sizeof console);
    kheap_console_init(&console, heap, commands, record_text, &console);
    CHECK(comes_next("kheap> ") && !*unread_text());
    return heap;
}

static HELPER kheap_t *open_console(const kheap_command_t *commands)
{
    return open_console_on(new_heap(2048), commands);
}

static HELPER void type(const char *keys)
{
    clear_transcript();
    for (; *keys; keys++) {
        kheap_console_feed(&console, *keys);
    }
}

/* Whether these keys give exactly this output, echo included. */
static HELPER bool gives(const char *keys, const char *output)
{
    type(keys);
    return comes_next("%s", output) && !*unread_text();
}

TEST(cr_lf_and_crlf_each_end_one_line)
{
    open_console(own_commands);
    CHECK(gives("\n", "\nkheap> "));
    CHECK(gives("say a\r", "say a\n<a>\nkheap> "));
    CHECK(gives("\n", ""));
    CHECK(gives("say b\n", "say b\n<b>\nkheap> "));
    CHECK(gives("\r\n\r\n", "\nkheap> \nkheap> "));
    CHECK(gives("\n\r\r", "\nkheap> \nkheap> \nkheap> "));
}

TEST(a_command_gets_its_words_in_lower_case_with_single_spaces)
{
    open_console(own_commands);
    CHECK(gives("  SaY \t @AZ[  two \n", "  SaY   @AZ[  two \n<@az[ two>\nkheap> "));
    CHECK(gives("say\n", "say\n<>\nkheap> "));
    CHECK(gives("   \n", "   \nkheap> "));
}

TEST(backspace_and_delete_erase_but_never_the_prompt)
{
    open_console(own_commands);
    CHECK(gives("\b\177", ""));
    CHECK(gives("say abc\b\177d\n", "say abc\b \b\b \bd\n<ad>\nkheap> "));
}

TEST(control_u_erases_the_line_and_control_c_abandons_it)
{
    open_console(own_commands);
    CHECK(gives("\025", ""));
    CHECK(gives("ab\025say c\n", "ab\b \b\b \bsay c\n<c>\nkheap> "));
    CHECK(gives("say d\003\n", "say d^C\nkheap> \nkheap> "));
}

TEST(the_up_arrow_brings_back_the_last_line_that_ran)
{
    open_console(own_commands);
    CHECK(gives("x\033[A\b", "x\b \b"));
    type("Say  a b\n \nsay c\003");
    CHECK(gives("\033[A\n", "say a b\n<a b>\nkheap> "));
    CHECK(gives("x\033OA\bd\n", "x\b \bsay a b\b \bd\n<a d>\nkheap> "));
    CHECK(gives("\033[A", "say a d"));
}

TEST(other_cursor_keys_and_bytes_that_are_not_text_are_ignored)
{
    open_console(own_commands);
    CHECK(gives("s\033[Aa\033OPy\033[1;5C \033[3~\033\033[Bx\001\200\377", "say x"));
    kheap_console_feed(&console, '\0');
    CHECK(gives("\033y\033[\n", "y\n<xy>\nkheap> "));
}

static HELPER void type_line_of(size_t length)
{
    type("say ");
    for (size_t i = 4; i < length; i++) {
        type(i == KHEAP_CONSOLE_LINE - 1 ? "z" : "x");
    }
}

TEST(an_overlong_line_is_refused_unless_it_is_shortened)
{
    open_console(own_commands);
    type_line_of(KHEAP_CONSOLE_LINE + 1);
    CHECK(gives("\n", "\nthe line is too long\nkheap> "));
    type_line_of(1000);
    CHECK(gives("\n", "\nthe line is too long\nkheap> "));
    type_line_of(KHEAP_CONSOLE_LINE + 2);
    type("\b\b\n");
    CHECK(comes_later("\n<xxx") && comes_later("xz>\nkheap> "));
    type_line_of(KHEAP_CONSOLE_LINE + 2);
    type("\n\033[A\n");
    CHECK(comes_later("\n<xxx") && comes_later("xz>\nkheap> "));
}

TEST(an_unknown_command_or_argument_gets_one_line)
{
    open_console(NULL);
    CHECK(gives("say %s\n", "say %s\nunknown command, try help: say\nkheap> "));
    CHECK(gives("stat\n", "stat\nunknown command, try help: stat\nkheap> "));
    CHECK(gives("statss\n", "statss\nunknown command, try help: statss\nkheap> "));
    CHECK(gives("dump %s\n", "dump %s\nunknown argument, try help: %s\nkheap> "));
    for (size_t i = 0; i < KHEAP_CONSOLE_LINE; i++) {
        type("x");
    }
    type("\n");
    CHECK(comes_next("\nunknown command"));
    const char *start = unread_text() - sizeof "unknown command" + 1;

    CHECK(comes_later("\n"));
    CHECK_LE(unread_text() - start, 81);
}

TEST(a_users_command_comes_before_the_consoles_own)
{
    open_console(own_commands);
    CHECK(gives("check\n", "check\n<>\nkheap> "));
}

TEST(help_lists_the_consoles_commands_and_the_users)
{
    static const char *const names[] = {"kheap_dump", "kheap_dump", "stats", "reset_peak", "check",
                                        "mark",       "leaks",      "trace", "trace",      "help"};

    open_console(NULL);
    type("help\n");
    for (size_t i = 0; i < COUNT(names); i++) {
        CHECK(comes_later("\n  %s ", names[i]));
    }
    open_console(own_commands);
    type("help\n");
    CHECK(comes_later("\n  say         WORDS: repeat them\n  check "));
}

static HELPER bool writes_the_same(const char *line,
                                   void (*call)(kheap_t *, kheap_write_fn, void *), kheap_t *heap)
{
    type(line);
    CHECK(comes_later(", sum 0x"));
    const uintptr_t sum = read_number(16);

    clear_transcript();
    call(heap, record_report, NULL);
    return comes_later(", sum 0x") && read_number(16) == sum;
}

TEST(the_dump_commands_write_what_the_calls_do)
{
    kheap_t *heap = open_console(NULL);

    take(heap, 200);
    CHECK(writes_the_same("kheap_dump\n", kheap_dump, heap));
    CHECK(writes_the_same("dump\n", kheap_dump, heap));
    CHECK(writes_the_same("KHEAP_DUMP Verbose\n", kheap_dump_verbose, heap));
    CHECK(writes_the_same("dump verbose\n", kheap_dump_verbose, heap));
}

TEST(the_stats_command_shows_the_totals)
{
    kheap_t *heap = open_console(NULL);

    take(heap, 200);
    const kheap_stats_t *stats = STATS(heap);

    type("stats\n");
    CHECK(comes_next("stats\ntotal 2048: used %zu, free %zu, overhead %zu\npeak %zu, ",
                     stats->used_bytes, stats->free_bytes, stats->overhead_bytes,
                     stats->peak_bytes));
    CHECK(comes_later("\nused blocks 1, free blocks 1, failures 0, errors 0\nkheap> "));
}

TEST(the_reset_peak_command_forgets_what_was_freed)
{
    kheap_t *heap = open_console(NULL);

    kheap_free(heap, take(heap, 600));
    CHECK_LE(600, STATS(heap)->peak_bytes);
    CHECK(gives("reset_peak\n", "reset_peak\npeak reset\nkheap> "));
    CHECK_EQ(STATS(heap)->peak_bytes, 0);
}

TEST(the_check_command_says_ok_or_reports_the_damage)
{
    char *row[2];

    take_row(open_console(NULL), row, 2, 256);
    CHECK(gives("check\n", "check\ncheck: ok\nkheap> "));
    poke(row[0] + payload(256), 0x55, KHEAP_DEBUG ? 4 : 256 - payload(256));
    type("check\n");
    CHECK(comes_next("check\nkh| kheap fault v1\nkh| fault: %s at ",
                     KHEAP_DEBUG ? "overrun" : "damaged tag"));
}

TEST(mark_and_leaks_work_or_say_what_they_need)
{
    kheap_t *heap = open_console(NULL);
    const char *const refusal =
        "mark and leaks need a build with KHEAP_DEBUG=1 or KHEAP_CALLERS=1\n";

    take(heap, 100);
    type("mark\n");
    CHECK(comes_next("mark\n%s", RECORDS_CALLERS ? "marked\n" : refusal));
    take(heap, 30);
    type("leaks\n");
    CHECK(comes_later("%s", RECORDS_CALLERS ? "since mark 1: bytes 30, blocks 1," : refusal));
}

TEST(the_check_command_reports_each_damaged_place)
{
    char *row[5];

    take_row(open_console_on(new_heap(4096), NULL), row, 5, 256);
    for (size_t i = 0; i < 4; i += 3) {
        poke(row[i] + payload(256), 0x55, KHEAP_DEBUG ? 4 : 256 - payload(256));
    }
    type("check\n");
    for (size_t i = 0; i < 4; i += 3) {
        CHECK(comes_later("kh|   %s %p: size ", KHEAP_DEBUG ? "block" : "suspect", (void *)row[i]));
    }
    CHECK(!comes_later("kh| kheap fault"));
}

TEST(trace_starts_and_stops_or_says_what_it_needs)
{
    kheap_t *heap = open_console(NULL);
    const char *const refusal = "trace needs a build with KHEAP_WATCH=1 or KHEAP_DEBUG=1\n";
    const bool can_trace = KHEAP_DEBUG || KHEAP_WATCH;

    type("trace\n");
    CHECK(comes_next("trace\n%s", can_trace ? "kt| kheap trace v" : refusal));
    take(heap, 100);
    type("trace stop\n");
    CHECK(can_trace ? comes_later("kt| end 2 #") && comes_later("\ntrace stopped\n")
                    : comes_next("trace stop\n%s", refusal));
    clear_transcript();
    CHECK(!kheap_alloc(heap, 70000) && !*unread_text());
}

#if KHEAP_BUDGETS
TEST(the_stats_command_shows_each_budget)
{
    kheap_budget_t *budget = kheap_budget_create(open_console(NULL), "radio", 500);

    CHECK(kheap_budget_alloc(budget, 104) && !kheap_budget_alloc(budget, 400));
    type("stats\n");
    CHECK(comes_later("\nbudget radio: live 112, limit 500\n  peak 112, failures 1\n"));
}
#endif

TEST(the_owner_command_takes_an_address_in_hex)
{
    static const char *const refused[] = {"owner\n", "owner 0x\n", "owner 12g\n", "owner 1 2\n",
                                          "owner 10000000000000000\n"};
    char command[] = "owner 0x0000000000000000\n";
    char *block = take(open_console(NULL), 30);

    for (size_t digit = 0; digit < 2 * sizeof block; digit++) {
        command[sizeof command - 3 - digit] =
            "0123456789ABCDEF"[((uintptr_t)block + 3) >> 4 * digit & 15];
    }
    type(command);
    CHECK(comes_later("kh| address %p: live block, offset 3\n", (void *)(block + 3)));
    type("owner 09af\n");
    CHECK(comes_later("kh| address 0x9af: outside the heap\n"));
    for (size_t i = 0; i < COUNT(refused); i++) {
        type(refused[i]);
        CHECK(comes_next("%sowner needs an address in hex", refused[i]));
    }
}
