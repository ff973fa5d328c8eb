/* What goes wrong in the field, for any build. The first character that is typed chooses the story.
 * The tests look lines up by their comments. */
#include "board.h"
#include "kheap.h"
#include "print.h"
#include "random.h"

#define SEPARATE __attribute__((noinline))
#define WATCHES  (KHEAP_DEBUG || KHEAP_WATCH)
#define PACKETS  8
#define ENTRIES  30

/* Volatile, so that the compiler neither sees the bugs nor makes tail calls. */
static char *volatile kept;
static uint32_t seed = 3;

static void report(void *context, const kheap_fault_t *fault)
{
    kheap_print_fault(fault, print_write, context);
}

static void dump(void)
{
    kheap_dump(kheap_default(), print_write, NULL);
}

static void dump_verbose(void)
{
    kheap_dump_verbose(kheap_default(), print_write, NULL);
}

static void list_leaks(void)
{
#if KHEAP_DEBUG || KHEAP_CALLERS
    kheap_leaks(kheap_default(), print_write, NULL);
#endif
}

static void trace_to(kheap_write_fn write)
{
#if WATCHES
    kheap_trace(kheap_default(), write, NULL);
#endif
    (void)write;
}

/* ---- A slow leak, among a cache and packets that hold more ----------------------------------- */

static SEPARATE void replace_packet(void)
{
    static void *volatile packets[PACKETS];
    const uint32_t number = random_below(&seed, PACKETS);
    kfree(packets[number]);
    packets[number] = kmalloc(100 + random_below(&seed, 100));
}

static SEPARATE void replace_entry(uint32_t number)
{
    static void *volatile entries[ENTRIES];
    kfree(entries[number]);
    entries[number] = kmalloc(200);
}

static SEPARATE void log_event(void)
{
    kept = kmalloc(25); /* the leak */
}

static void serve(int hours, bool leaks, void (*look)(void))
{
    for (uint32_t number = 0; number < ENTRIES; number++) {
        replace_entry(number);
    }
    for (; hours; hours--) {
        for (int message = 0; message < 17; message++) {
            replace_packet();
            replace_entry(random_below(&seed, ENTRIES));
        }
        if (leaks) {
            log_event();
        }
        if (look) {
            look();
        }
    }
}

static void leak_under_a_trace(void)
{
    trace_to(print_write);
    serve(20, true, NULL);
    trace_to(NULL);
}

/* ---- Overruns -------------------------------------------------------------------------------- */

static SEPARATE char *new_name(void)
{
    kept = kmalloc(300); /* the name */
    return kept;
}

static SEPARATE char *new_path(void)
{
    kept = kmalloc(500); /* the path */
    return kept;
}

static SEPARATE char *new_victim(void)
{
    kept = kmalloc(400);
    return kept;
}

static void write_text(volatile char *block, size_t size)
{
    while (size--) {
        block[size] = (char)('a' + size % 26);
    }
}

/* Far enough for the next tag in any build. */
static void overrun(char *block)
{
    write_text(block, kheap_usable_size(kheap_default(), block) + 24);
}

static void overrun_twice(void)
{
    char *name = new_name();
    char *victim = new_victim();
    new_victim();
    char *path = new_path();
    new_victim();
    new_victim();
    overrun(name);
    overrun(path);
    dump();
    kfree(name);
    kfree(victim);
    dump();
}

static void overrun_between_dumps(void)
{
    char *name = new_name();
    new_victim();
    serve(8, false, dump);
    overrun(name);
    for (int count = 0; count < 17; count++) {
        log_event();
        dump();
    }
}

static void overrun_a_label(void)
{
    char *name = new_name();
    new_path();
    log_event();
    write_text(name, kheap_usable_size(kheap_default(), name) + 4);
    dump_verbose();
    list_leaks();
}

/* ---- Other faults and failures --------------------------------------------------------------- */

static SEPARATE void open_session(void)
{
    kept = kmalloc(120); /* the session */
}

/* Each session outlives the buffer before it. */
static void fragment(bool is_traced)
{
    char *buffers[5];
    trace_to(is_traced ? print_write : NULL);
    for (int i = 0; i < 5; i++) {
        buffers[i] = kmalloc(5000);
        open_session();
    }
    for (int i = 0; i < 5; i++) {
        kfree(buffers[i]);
    }
    kept = kmalloc(12000);
    is_traced ? trace_to(NULL) : dump_verbose();
}

static SEPARATE void free_twice(void)
{
    new_name();
    kfree(kept);
    kfree(kept); /* the second free */
    dump();
}

static void exceed_a_budget(void)
{
#if KHEAP_BUDGETS
    kheap_budget_t *radio = kheap_budget_create(kheap_default(), "radio", 1000);
    trace_to(print_write);
    while (kheap_budget_alloc(radio, 300)) {
        open_session();
    }
    trace_to(NULL);
    dump_verbose();
#endif
}

/* A region for DMA that is shrunk, and in the end removed. */
static void change_regions(void)
{
    static _Alignas(64) char dma[8192];
    kheap_t *heap = kheap_default();
    trace_to(print_write);
    kheap_set_apart(heap, 1, true);
    kheap_add_region(heap, dma, sizeof dma);
    kheap_pool_t *pool = kheap_region_pool_create(heap, 1, 32, 64, 8);
    void *moved = kheap_region_realloc(heap, new_path(), 1, 32, 1000);
    kheap_shrink_region(heap, 1, 4096);
    kept = kmalloc(3000);
    kfree(moved);
    kheap_pool_destroy(pool);
    dump();
    kheap_remove_region(heap, 1);
    trace_to(NULL);
}

int main(void)
{
    static const kheap_hooks_t hooks = {.on_error = report};
    kheap_set_hooks(kheap_default(), &hooks);
    const char story = board_getc();
    switch (story) {
    case 'g':
    case 'h':
        serve(20, story == 'g', dump);
        break;
    case 'l':
        serve(20, true, list_leaks);
        break;
    case 't':
        leak_under_a_trace();
        break;
    case 'o':
        overrun_twice();
        break;
    case 'd':
        overrun_between_dumps();
        break;
    case 'n':
        overrun_a_label();
        break;
    case 'f':
    case 'F':
        fragment(story == 'F');
        break;
    case '2':
        free_twice();
        break;
    case 'r':
        change_regions();
        break;
    default:
        exceed_a_budget();
    }
    return 0;
}
