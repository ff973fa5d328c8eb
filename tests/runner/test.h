/* Writing tests, the same way for the host and the boards. Tests run in order of file and line. */
#ifndef TEST_H
#define TEST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* TEST(a_freed_block_is_reused) { ... } */
#define TEST(name)                                                                                 \
    static void test_body_##name(void);                                                            \
    static const test_case_t test_case_##name = {#name, __FILE__, __LINE__, test_body_##name};     \
    __attribute__((used,                                                                           \
                   section("test_cases"))) static const test_case_t *const test_entry_##name =     \
        &test_case_##name;                                                                         \
    static void test_body_##name(void)

/* A check that fails ends the test at once, also from inside a helper or a callback. */
#define CHECK(condition)                                                                           \
    ((condition) ? (void)0 : test_fail(__FILE__, __LINE__, "CHECK(" #condition ")"))

/* These take integers or pointers, evaluate each once, and compare true values: -1 is less than
 * any unsigned number. */
#define CHECK_EQ(a, b) TEST_COMPARE(a, b, false, "CHECK_EQ(" #a ", " #b ")")
#define CHECK_LE(a, b) TEST_COMPARE(a, b, true, "CHECK_LE(" #a ", " #b ")")

/* Ends the test at once, as neither passed nor failed. */
#define SKIP(reason) test_skip(reason)

/* A 64-byte-aligned area full of junk, apart from the default heap and from this test's other
 * areas. It lasts until the test ends. If the board has too little, the test is skipped. */
void *test_memory(size_t size);

/* Writes "# text value". */
void test_note(const char *text, uintptr_t value);

/* ---- What the macros are made of ------------------------------------------------------------- */

typedef struct {
    const char *name;
    const char *file;
    unsigned line;
    void (*run)(void);
} test_case_t;

typedef struct {
    const char *text;
    const char *file;
    unsigned line;
    bool may_be_less;
    bool left_is_signed;
    bool right_is_signed;
} test_comparison_t;

_Noreturn void test_fail(const char *file, unsigned line, const char *text);
_Noreturn void test_skip(const char *reason);
void test_compare(const test_comparison_t *comparison, uint64_t left, uint64_t right);

/* The conditional promotes small integers, and leaves pointers as they are. */
#define TEST_IS_SIGNED(x)                                                                          \
    _Generic(1 ? (x) : 0, int : true, long : true, long long : true, default : false)

/* A pointer can only be cast to an integer of its own width, which may be less than 64 bits. */
#define TEST_BITS(x)                                                                               \
    ((uint64_t) _Generic(1 ? (x) : 0, int                                                          \
                         : (x), long                                                               \
                         : (x), long long                                                          \
                         : (x), unsigned long long                                                 \
                         : (x), default                                                            \
                         : (uintptr_t)(x)))

#define TEST_COMPARE(a, b, may_be_less, text)                                                      \
    do {                                                                                           \
        static const test_comparison_t test_comparison = {                                         \
            text, __FILE__, __LINE__, may_be_less, TEST_IS_SIGNED(a), TEST_IS_SIGNED(b)};          \
        test_compare(&test_comparison, TEST_BITS(a), TEST_BITS(b));                                \
    } while (0)

#endif
