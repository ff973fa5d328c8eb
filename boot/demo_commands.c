/* The commands that the demo adds to the library's console. The user's blocks go by number. */
#include "demo.h"

#include "board.h"
#include "print.h"

#define MAX_BLOCKS 32

static void *blocks[MAX_BLOCKS + 1]; /* numbers start at 1 */

/* Freeing a block twice shows the heap's own report. That is safe only until the next allocation,
 * which may give the same address to another block. */
static size_t last_freed_number;
static void *last_freed;

/* ---- Arguments ------------------------------------------------------------------------------- */

/* Reads one decimal number and the space after it, and gives the rest, or NULL if there is none. */
static const char *read_number(const char *text, size_t *number)
{
    if (*text == '\0') {
        return NULL;
    }
    for (*number = 0; *text != '\0' && *text != ' '; text++) {
        const size_t digit = (size_t)(*text - '0');

        if (digit > 9 || *number > (SIZE_MAX - digit) / 10) {
            return NULL;
        }
        *number = *number * 10 + digit;
    }
    return *text == ' ' ? text + 1 : text;
}

static bool read_arguments(const char *text, size_t *numbers, size_t count, const char *usage)
{
    for (size_t i = 0; text && i < count; i++) {
        text = read_number(text, &numbers[i]);
    }
    if (text && *text == '\0') {
        return true;
    }
    print_text("usage: ");
    print_text(usage);
    print_text(count > 0 ? " (decimal, within size_t)\n" : "\n");
    return false;
}

/* ---- Blocks ---------------------------------------------------------------------------------- */

static void print_block(size_t number, const char *text)
{
    print_text("block ");
    print_decimal(number);
    print_text(text);
}

static bool require_block(size_t number)
{
    if (number <= MAX_BLOCKS && blocks[number]) {
        return true;
    }
    print_block(number, " is not allocated\n");
    return false;
}

/* A block that does not exist yet is NULL, which krealloc allocates. */
static void set_size(size_t number, size_t size)
{
    if (size == 0) {
        print_text("the size must be at least 1\n");
        return;
    }
    void *block = krealloc(blocks[number], size);

    if (!block) {
        print_text("out of memory\n");
        return;
    }
    blocks[number] = block;
    last_freed = NULL;
    print_block(number, ": ");
    print_decimal(size);
    print_text(" bytes at ");
    print_hex((uintptr_t)block);
    print_text("\n");
}

/* ---- Commands -------------------------------------------------------------------------------- */

static void run_alloc(void *context, const char *arguments)
{
    size_t size;

    (void)context;
    if (!read_arguments(arguments, &size, 1, "alloc SIZE")) {
        return;
    }
    for (size_t number = 1; number <= MAX_BLOCKS; number++) {
        if (!blocks[number]) {
            set_size(number, size);
            return;
        }
    }
    print_text("every block number is taken: free one first\n");
}

static void run_realloc(void *context, const char *arguments)
{
    size_t numbers[2];

    (void)context;
    if (read_arguments(arguments, numbers, 2, "realloc BLOCK SIZE") && require_block(numbers[0])) {
        set_size(numbers[0], numbers[1]);
    }
}

static void run_free(void *context, const char *arguments)
{
    size_t number;

    (void)context;
    if (!read_arguments(arguments, &number, 1, "free BLOCK")) {
        return;
    }
    if (!last_freed || number != last_freed_number) {
        if (!require_block(number)) {
            return;
        }
        last_freed_number = number;
        last_freed = blocks[number];
    }
    kfree(last_freed);
    if (blocks[number]) {
        blocks[number] = NULL;
        print_block(number, " freed\n");
    }
}

static void run_workload(void *context, const char *arguments)
{
    (void)context;
    if (read_arguments(arguments, NULL, 0, "workload")) {
        last_freed = NULL;
        demo_run_workload();
        print_text("workload done\n");
    }
}

static void run_quit(void *context, const char *arguments)
{
    (void)context;
    if (read_arguments(arguments, NULL, 0, "quit")) {
        board_exit(0);
    }
}

const kheap_command_t demo_commands[] = {
    {"alloc", "SIZE: allocate a block, and give it a number", run_alloc},
    {"realloc", "BLOCK SIZE: resize a block", run_realloc},
    {"free", "BLOCK: free a block; repeat it to see a double free caught", run_free},
    {"workload", "allocate, resize and free a few hundred times", run_workload},
    {"quit", "leave QEMU", run_quit},
    {NULL, NULL, NULL},
};
