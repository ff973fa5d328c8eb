/* Runs the tests that are linked in, and reports them in TAP. */
#include "memory.h"
#include "print.h"
#include "test.h"

typedef enum { PASSED, FAILED, SKIPPED, OUTCOMES } outcome_t;

/* The linker makes these for the section that TEST adds to. */
extern const test_case_t *const __start_test_cases[], *const __stop_test_cases[];

static void *end_of_test[5]; /* for __builtin_setjmp, which needs no libc */
static outcome_t outcome;
static const char *skip_reason;

/* ---- Inside a test --------------------------------------------------------------------------- */

static _Noreturn void end_test(outcome_t result)
{
    outcome = result;
    __builtin_longjmp(end_of_test, 1);
}

static void print_failure(const char *file, unsigned line, const char *text)
{
    print_text("# ");
    print_text(file);
    print_text(":");
    print_decimal(line);
    print_text(": ");
    print_text(text);
    print_text(" failed\n");
}

static void print_value(const char *label, uint64_t bits, bool negative)
{
    print_text(label);
    print_text(negative ? "-" : "");
    print_decimal(negative ? -bits : bits);
    print_text(" (");
    print_hex(bits);
    print_text(")\n");
}

void test_fail(const char *file, unsigned line, const char *text)
{
    print_failure(file, line, text);
    end_test(FAILED);
}

void test_compare(const test_comparison_t *comparison, uint64_t left, uint64_t right)
{
    const bool left_negative = comparison->left_is_signed && (int64_t)left < 0;
    const bool right_negative = comparison->right_is_signed && (int64_t)right < 0;
    const bool same_sign = left_negative == right_negative;
    const bool less = same_sign ? left < right : left_negative;

    if ((same_sign && left == right) || (less && comparison->may_be_less)) {
        return;
    }
    print_failure(comparison->file, comparison->line, comparison->text);
    print_value("#   left:  ", left, left_negative);
    print_value("#   right: ", right, right_negative);
    end_test(FAILED);
}

void test_skip(const char *reason)
{
    skip_reason = reason;
    end_test(SKIPPED);
}

void test_note(const char *text, uintptr_t value)
{
    print_text("# ");
    print_text(text);
    print_text(" ");
    print_decimal(value);
    print_text("\n");
}

/* ---- Choosing tests -------------------------------------------------------------------------- */

static bool contains(const char *text, const char *part)
{
    for (; *text != '\0'; text++) {
        size_t same = 0;

        while (part[same] != '\0' && part[same] == text[same]) {
            same++;
        }
        if (part[same] == '\0') {
            return true;
        }
    }
    return false;
}

static bool comes_before(const test_case_t *a, const test_case_t *b)
{
    size_t same = 0;

    while (a->file[same] != '\0' && a->file[same] == b->file[same]) {
        same++;
    }
    if (a->file[same] != b->file[same]) {
        return a->file[same] < b->file[same];
    }
    return a->line != b->line ? a->line < b->line : (uintptr_t)a < (uintptr_t)b;
}

/* The optimiser shuffles the section, and a small board has no RAM for a sorted copy. */
static const test_case_t *next_test(const test_case_t *previous, const char *filter)
{
    const test_case_t *next = NULL;

    for (const test_case_t *const *entry = __start_test_cases; entry < __stop_test_cases; entry++) {
        const test_case_t *test = *entry;

        if ((previous && !comes_before(previous, test)) || (next && !comes_before(test, next))) {
            continue;
        }
        if (contains(test->name, filter) || contains(test->file, filter)) {
            next = test;
        }
    }
    return next;
}

/* ---- Running them ---------------------------------------------------------------------------- */

static void run_test(const test_case_t *test)
{
    test_memory_reset();
    outcome = PASSED;
    if (__builtin_setjmp(end_of_test) == 0) {
        test->run();
    }
    if (test_stack_overflowed()) {
        print_text("# the stack overflowed\n");
        outcome = FAILED;
    }
}

static void print_result(const test_case_t *test, unsigned number)
{
    print_text(outcome == FAILED ? "not ok " : "ok ");
    print_decimal(number);
    print_text(" - ");
    print_text(test->name);
    if (outcome == SKIPPED) {
        print_text(" # SKIP ");
        print_text(skip_reason);
    }
    print_text("\n");
}

static void print_plan(const char *filter)
{
    unsigned count = 0;

    for (const test_case_t *test = next_test(NULL, filter); test; test = next_test(test, filter)) {
        count++;
    }
    print_text("TAP version 13\n1..");
    print_decimal(count);
    print_text("\n");
}

static void print_tally(const unsigned tally[OUTCOMES])
{
    print_decimal(tally[PASSED]);
    print_text(" passed, ");
    print_decimal(tally[FAILED]);
    print_text(" failed");
    if (tally[SKIPPED] > 0) {
        print_text(", ");
        print_decimal(tally[SKIPPED]);
        print_text(" skipped");
    }
    print_text("\n");
}

/* Runs the tests whose name or file contains `filter`, and gives the exit status. */
static int run_tests(const char *filter)
{
    unsigned tally[OUTCOMES] = {0};
    unsigned number = 0;

    if (!next_test(NULL, filter)) {
        print_text("Bail out! No test matches \"");
        print_text(filter);
        print_text("\"\n");
        return 1;
    }
    print_plan(filter);
    for (const test_case_t *test = next_test(NULL, filter); test; test = next_test(test, filter)) {
        run_test(test);
        print_result(test, ++number);
        tally[outcome]++;
    }
    print_tally(tally);
    return tally[FAILED] > 0;
}

#ifdef __linux__
int main(int argc, char **argv)
{
    if (argc > 2) {
        print_text("Bail out! Give at most one argument: part of a test's name or file\n");
        return 1;
    }
    return run_tests(argc == 2 ? argv[1] : "");
}
#else
int main(void)
{
    return run_tests("");
}
#endif
