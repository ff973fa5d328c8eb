/* A program for kheap 1.0.0 (commit 5e59eaf), which uses each function, type, field and macro of
 * its three headers. Every later 1.x must build and run it, so never adapt it to a change. */
#include "kheap.h"
#include "kheap_config.h"
#include "kheap_console.h"
#include "test.h"
#include "written.h"

#if KHEAP_POLICY != KHEAP_GOOD_FIT || KHEAP_POLICY == KHEAP_ADDRESS_FIT ||                         \
    KHEAP_POLICY == KHEAP_POWER_OF_TWO || KHEAP_LOCK == KHEAP_LOCK_IRQ
#error "the choices must be distinct numbers for the preprocessor"
#endif
#if !KHEAP_POOLS || KHEAP_BASEPRI || KHEAP_ASAN || KHEAP_HARDEN != KHEAP_DEBUG
#error "the options must keep their defaults"
#endif

extern char __kheap_start[], __kheap_end[];

static _Alignas(max_align_t) char memory[8192];
static unsigned locks, unlocks;

static kheap_t *fresh_heap(void)
{
    forget_text();
    return kheap_init(memory, sizeof memory);
}

TEST(the_default_heap)
{
    char *block = kmalloc(10);
    char *zeroes = kcalloc(3, 100);

    CHECK(block > __kheap_start && block < __kheap_end && zeroes && !zeroes[299]);
    block[9] = 'k';
    block = krealloc(block, 500);
    CHECK_LE(500, kheap_usable_size(kheap_default(), block));
    CHECK_EQ(block[9], 'k');
    kfree(block);
    kfree(zeroes);
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}

TEST(regions)
{
    static char banks[KHEAP_MAX_REGIONS + 1][1024];
    kheap_t *heap = kheap_init(banks[0], sizeof banks[0]);

    CHECK(heap && kheap_init(memory, KHEAP_MIN_REGION));
    CHECK(!kheap_init(memory, KHEAP_MIN_REGION - 1) && !kheap_init(memory, KHEAP_MAX_REGION + 1));
    CHECK_EQ(kheap_add_region(heap, NULL, 1024), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_add_region(heap, banks[0], 1024), KHEAP_REGION_OVERLAP);
    for (size_t i = 1; i < KHEAP_MAX_REGIONS; i++) {
        CHECK_EQ(kheap_add_region(heap, banks[i], 1024), KHEAP_OK);
    }
    CHECK_EQ(kheap_add_region(heap, banks[KHEAP_MAX_REGIONS], 1024), KHEAP_TOO_MANY_REGIONS);
}

TEST(blocks)
{
    kheap_t *heap = fresh_heap();
    char *zeroes = kheap_calloc(heap, 4, 50);
    char *aligned = kheap_aligned_alloc(heap, 256, 10);

    CHECK(zeroes && !zeroes[199] && aligned && (uintptr_t)aligned % 256 == 0);
    CHECK_EQ((uintptr_t)kheap_alloc(heap, 1) % _Alignof(max_align_t), 0);
    *aligned = *zeroes = 'k';
    aligned = kheap_aligned_realloc(heap, aligned, 512, 900);
    zeroes = kheap_realloc(heap, zeroes, 1000);
    CHECK(aligned && (uintptr_t)aligned % 512 == 0 && *aligned == 'k' && zeroes && *zeroes == 'k');
    CHECK(!kheap_alloc(heap, 0) && !kheap_realloc(heap, zeroes, 0));
    kheap_free(heap, aligned);
    CHECK_EQ(kheap_check(heap), KHEAP_OK);
}

TEST(reserved_pools)
{
    kheap_t *heap = fresh_heap();
    kheap_pool_t *pool = kheap_pool_create(heap, 20, 1);
    void *slot = kheap_pool_alloc(pool);

    CHECK(slot && !kheap_pool_alloc(pool));
    CHECK_EQ(kheap_pool_destroy(pool), KHEAP_POOL_IN_USE);
    kheap_pool_free(pool, slot);
    CHECK_EQ(kheap_pool_destroy(pool), KHEAP_OK);
    CHECK(!kheap_pool_create(heap, 1, KHEAP_MAX_POOL_SLOTS + 1));
}

static kheap_fault_t last_fault;

static void keep_fault(void *context, const kheap_fault_t *fault)
{
    last_fault = *fault;
    kheap_print_fault(fault, writer, context);
}

static bool add_memory(void *context, kheap_t *heap, size_t size)
{
    static char spare[2 * sizeof memory];

    CHECK(context == text && size == sizeof memory);
    return kheap_add_region(heap, spare, sizeof spare) == KHEAP_OK;
}

TEST(hooks_and_faults)
{
    static const kheap_hooks_t hooks = {keep_fault, add_memory, text};
    kheap_t *heap = fresh_heap();
    char *block = kheap_alloc(heap, 300);

    CHECK(hooks.on_error == keep_fault && hooks.on_out_of_memory == add_memory);
    CHECK_EQ(hooks.context, text);
    kheap_set_hooks(heap, &hooks);
    CHECK(kheap_alloc(heap, 300) && kheap_alloc(heap, sizeof memory));
    kheap_free(heap, block + 1);
    CHECK_EQ(last_fault.kind, KHEAP_MISALIGNED);
    kheap_free(heap, (void *)__kheap_start);
    CHECK_EQ(last_fault.kind, KHEAP_FOREIGN_POINTER);
    CHECK(!kheap_aligned_alloc(heap, 3, 1) && last_fault.kind == KHEAP_BAD_ALIGNMENT);
    kheap_free(heap, block);
    kheap_free(heap, block);
    CHECK(last_fault.kind == KHEAP_DOUBLE_FREE && last_fault.address == block);
    CHECK(wrote("fault: double free at 0x"));
    CHECK_EQ(last_fault.block, KHEAP_DEBUG ? block : NULL);
    CHECK_EQ(last_fault.size, KHEAP_DEBUG ? 300 : 0);
    CHECK_EQ(last_fault.sequence, KHEAP_DEBUG);
    CHECK_EQ(last_fault.caller && last_fault.allocated_by && last_fault.freed_by, KHEAP_DEBUG);
}

TEST(errors_keep_their_numbers_and_have_names)
{
    static const kheap_error_t errors[] = {
        KHEAP_OK,
        KHEAP_BAD_REGION,
        KHEAP_REGION_OVERLAP,
        KHEAP_TOO_MANY_REGIONS,
        KHEAP_DOUBLE_FREE,
        KHEAP_FOREIGN_POINTER,
        KHEAP_MISALIGNED,
        KHEAP_NOT_A_BLOCK,
        KHEAP_BAD_ALIGNMENT,
        KHEAP_POOL_IN_USE,
        KHEAP_BAD_TAG,
        KHEAP_BAD_LINK,
        KHEAP_BAD_POOL,
        KHEAP_BAD_CONTROL,
        KHEAP_OVERRUN,
        KHEAP_UNDERRUN,
        KHEAP_WRITE_AFTER_FREE,
    };

    for (size_t i = 0; i < sizeof errors / sizeof *errors; i++) {
        CHECK_EQ(errors[i], i);
        CHECK(*kheap_error_name(errors[i]));
    }
}

static bool find_used_block(void *context, const kheap_block_t *block)
{
    *(kheap_block_t *)context = *block;
    return !block->used;
}

TEST(looking_inside)
{
    const kheap_visit_fn visit = find_used_block;
    kheap_t *heap = fresh_heap();
    void *address = kheap_alloc(heap, 1000);
    kheap_block_t block;
    kheap_stats_t stats;
    kheap_fault_t fault;

    CHECK_EQ(kheap_walk(heap, visit, &block), KHEAP_OK);
    CHECK(block.address == address && block.size >= 1000 && !block.pooled && !block.reserved);
    CHECK(!kheap_alloc(heap, sizeof memory));
    kheap_reset_peak(heap);
    kheap_stats(heap, &stats);
    CHECK_EQ(stats.total_bytes, stats.used_bytes + stats.free_bytes + stats.overhead_bytes);
    CHECK(stats.used_bytes == block.size && stats.peak_bytes >= stats.used_bytes);
    CHECK(stats.used_blocks == 1 && stats.free_blocks && stats.failures == 1 && !stats.errors);
    CHECK(kheap_alloc(heap, stats.largest_free));
    CHECK_EQ(kheap_find_damage(heap, &fault), KHEAP_OK);
    kheap_dump(heap, writer, text);
    CHECK(wrote("kh| kheap dump v") && wrote("kh| check: ok\n"));

    const size_t short_length = text_length;

    kheap_dump_verbose(heap, writer, text);
    CHECK(text_length > 2 * short_length);
}

static void run_echo(void *context, const char *arguments)
{
    writer(context, "<", 1);
    writer(context, arguments, 2);
}

TEST(the_console)
{
    static const kheap_command_t commands[] = {{"echo", "WORD: repeat it", run_echo}, {0}};
    static const char lines[KHEAP_CONSOLE_LINE + 1] = "ECHO Hi\nstats\ncheck\nhelp\ndump\n";
    kheap_console_t console;

    kheap_console_init(&console, fresh_heap(), commands, writer, text);
    for (const char *key = lines; *key; key++) {
        kheap_console_feed(&console, *key);
    }
    CHECK(commands->run == run_echo && wrote(commands->name) && wrote(commands->help));
    CHECK(wrote("<hikheap> ") && wrote("\ntotal 8192: used 0, ") && wrote("\ncheck: ok\n"));
}

#if KHEAP_DEBUG
TEST(leaks_and_traces)
{
    kheap_t *heap = fresh_heap();

    CHECK(kheap_alloc(heap, 100));
    kheap_mark(heap);
    kheap_trace(heap, writer, text);
    CHECK(kheap_alloc(heap, 77) && wrote(" 77"));
    kheap_trace(heap, NULL, NULL);
    kheap_leaks(heap, writer, text);
    CHECK(wrote("since mark 1: bytes 77, blocks 1"));
}
#endif

#if KHEAP_LOCK == KHEAP_LOCK_USER
uintptr_t kheap_lock(kheap_t *heap)
{
    (void)heap;
    return ++locks;
}

void kheap_unlock(kheap_t *heap, uintptr_t state)
{
    (void)heap;
    unlocks += state == locks;
}
#endif

TEST(the_lock)
{
    CHECK(kheap_alloc(fresh_heap(), 1));
    CHECK_EQ(locks == 0, KHEAP_LOCK == KHEAP_LOCK_NONE);
    CHECK_EQ(locks, unlocks);
}
