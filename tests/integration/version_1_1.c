/* A program for kheap 1.1.0 (commit 7a9b144), which uses each function, type, field and macro that
 * it added. Every later 1.x must build and run it, so never adapt it to a change. */
#include "kheap.h"
#include "kheap_console.h"
#include "test.h"
#include "written.h"

#if KHEAP_VERSION < 10100 || KHEAP_VERSION_MAJOR != 1 ||                                           \
    KHEAP_VERSION != 10000 + KHEAP_VERSION_MINOR * 100 + KHEAP_VERSION_PATCH
#error "the version must be a number for the preprocessor"
#endif
#if KHEAP_CHAIN_DEPTH != 10 || KHEAP_QUARANTINE != KHEAP_QUARANTINE_AUTO || KHEAP_WIPE
#error "the options must keep their defaults"
#endif

_Static_assert(KHEAP_ALIGNMENT == _Alignof(max_align_t), "the default suits any type");
_Static_assert(sizeof(kheap_error_t) == 1 && sizeof(kheap_place_t) == 1, "enums take a byte");

#define BANK 4096

static _Alignas(64) char banks[3][BANK];

static kheap_t *fresh_heap(void)
{
    forget_text();
    return kheap_init(banks[0], BANK);
}

static bool is_in_bank(const void *pointer, size_t bank)
{
    return (uintptr_t)pointer - (uintptr_t)banks[bank] < BANK;
}

TEST(the_version)
{
    CHECK(KHEAP_VERSION_STRING[0] == '1' && KHEAP_VERSION_STRING[2] == '0' + KHEAP_VERSION_MINOR);
}

TEST(growing_a_region)
{
    kheap_t *heap = fresh_heap();

    CHECK(!kheap_alloc(heap, BANK) && !kheap_owns(heap, banks[1] + BANK / 2));
    CHECK_EQ(kheap_grow_region(heap, banks[2], BANK), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_grow_region(heap, banks[1], 0), KHEAP_BAD_REGION);
    CHECK_EQ(kheap_add_region(heap, banks[2], BANK), KHEAP_OK);
    CHECK_EQ(kheap_grow_region(heap, banks[1], BANK + 64), KHEAP_REGION_OVERLAP);
    CHECK_EQ(kheap_grow_region(heap, banks[1], BANK), KHEAP_OK);
    CHECK(kheap_alloc(heap, BANK) && kheap_owns(heap, banks[1] + BANK / 2));
    CHECK(!kheap_owns(heap, NULL));
}

TEST(choosing_a_region)
{
    kheap_t *heap = fresh_heap();
    kheap_stats_t stats;

    CHECK_EQ(kheap_add_region(heap, banks[2], BANK), KHEAP_OK);
    char *block = kheap_region_alloc(heap, 1, 128, 100);
    CHECK(is_in_bank(block, 2) && (uintptr_t)block % 128 == 0);
    CHECK(is_in_bank(kheap_region_alloc(heap, 0, 1, 100), 0));
    CHECK_EQ(kheap_region_stats(heap, 1, &stats), KHEAP_OK);
    CHECK(stats.total_bytes == BANK && stats.used_blocks == 1 && !stats.errors);
    CHECK(is_in_bank(kheap_region_alloc(heap, 1, 1, stats.largest_free), 2));
    CHECK(kheap_region_stats(heap, 2, &stats) == KHEAP_BAD_REGION && !stats.total_bytes);
    CHECK(!kheap_region_alloc(heap, 2, 1, 100));
    kheap_free(heap, block);
    kheap_stats(heap, &stats);
    CHECK_EQ(stats.errors, 1);
}

TEST(aligned_pools)
{
    kheap_pool_t *pool = kheap_pool_create_aligned(fresh_heap(), 64, 10, 2);
    void *first = kheap_pool_alloc(pool);
    void *second = kheap_pool_alloc(pool);

    CHECK(first && second && ((uintptr_t)first | (uintptr_t)second) % 64 == 0);
    kheap_pool_free(pool, first);
    CHECK_EQ(kheap_pool_alloc(pool), first);
}

TEST(free_bytes_and_their_minimum)
{
    kheap_t *heap = fresh_heap();
    const size_t all = kheap_free_bytes(heap);
    void *block = kheap_alloc(heap, 1000);
    const size_t least = kheap_free_bytes(heap);

    CHECK_LE(least + 1000, all);
    kheap_free(heap, block);
    CHECK(kheap_free_bytes(heap) == all && kheap_min_free_bytes(heap) == least);
    kheap_reset_peak(heap);
    CHECK(KHEAP_DEBUG || kheap_min_free_bytes(heap) == all);
}

static void keep_heap(void *context, const kheap_fault_t *fault)
{
    *(kheap_t **)context = fault->heap;
}

TEST(the_last_fault)
{
    static kheap_t *reported;
    static const kheap_hooks_t hooks = {keep_heap, NULL, &reported};
    kheap_t *heap = fresh_heap();
    kheap_fault_t fault;

    CHECK_EQ(kheap_last_fault(heap, &fault), KHEAP_OK);
    kheap_set_hooks(heap, &hooks);
    kheap_free(heap, banks[2]);
    CHECK_EQ(kheap_last_fault(heap, &fault), KHEAP_FOREIGN_POINTER);
    CHECK(fault.kind == KHEAP_FOREIGN_POINTER && fault.address == banks[2]);
    CHECK(!KHEAP_DEBUG || reported == heap);
}

TEST(places_keep_their_numbers)
{
    static const kheap_place_t places[] = {
        KHEAP_OUTSIDE_HEAP,  KHEAP_IN_CONTROL_DATA, KHEAP_IN_FREE_MEMORY,
        KHEAP_IN_LIVE_BLOCK, KHEAP_IN_FREED_BLOCK,  KHEAP_PLACE_UNKNOWN,
    };

    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        CHECK_EQ(places[i], i);
    }
}

TEST(owners)
{
    kheap_t *heap = fresh_heap();
    char *block = kheap_alloc(heap, 300);
    kheap_owner_t owner;

    CHECK_EQ(kheap_owner(heap, banks[2], &owner), KHEAP_OUTSIDE_HEAP);
    CHECK_EQ(kheap_owner(heap, heap, &owner), KHEAP_IN_CONTROL_DATA);
    CHECK_EQ(kheap_owner(heap, block + 40, &owner), KHEAP_IN_LIVE_BLOCK);
    CHECK(owner.place == KHEAP_IN_LIVE_BLOCK && owner.offset == 40);
    CHECK(owner.facts.block == block && owner.facts.address == block + 40);
    CHECK_EQ(owner.facts.allocated_by != NULL, KHEAP_DEBUG || KHEAP_CALLERS);
    kheap_print_owner(&owner, writer, text);
    CHECK(wrote("kh| kheap owner v"));
    kheap_free(heap, block);
    CHECK_EQ(kheap_owner(heap, block + 40, &owner),
             KHEAP_DEBUG ? KHEAP_IN_FREED_BLOCK : KHEAP_IN_FREE_MEMORY);
}

/* Gives whether the answer to these keys has that text. */
static bool answers(kheap_console_t *console, const char *keys, const char *wanted)
{
    forget_text();
    while (*keys) {
        kheap_console_feed(console, *keys++);
    }
    return wrote(wanted);
}

TEST(the_consoles_commands_and_keys)
{
    kheap_t *heap = fresh_heap();
    kheap_console_t console;

    kheap_console_init(&console, heap, NULL, writer, text);
    CHECK(answers(&console, "owner 0x10\n", "kh| kheap owner v"));
    CHECK(answers(&console, "dump verbose\n", "kh| check: ok\n"));
    CHECK(answers(&console, "wrong\025check\n", "check: ok\n"));
    CHECK(!answers(&console, "check\003\n", "check: ok\n"));
    CHECK(answers(&console, "\033[A\n", "check: ok\n"));

    kheap_free(heap, kheap_alloc(heap, 2500));
    kheap_free(heap, kheap_alloc(heap, 1500));
    const size_t least = kheap_min_free_bytes(heap);
    CHECK(answers(&console, "reset_peak\n", "kheap> "));
    CHECK(kheap_min_free_bytes(heap) > least);
}

#if KHEAP_CALLERS
TEST(leaks_in_the_light_mode)
{
    kheap_t *heap = fresh_heap();

    CHECK(kheap_alloc(heap, 100));
    kheap_mark(heap);
    CHECK(kheap_alloc(heap, 77));
    kheap_leaks(heap, writer, text);
    CHECK(wrote("since mark 1: bytes 77, blocks 1"));
}
#endif

#if KHEAP_DEBUG
TEST(the_quarantine)
{
    kheap_t *heap = fresh_heap();
    char *block = kheap_alloc(heap, 100);
    kheap_fault_t fault;

    kheap_set_quarantine(heap, 1000);
    kheap_free(heap, block);
    CHECK(kheap_alloc(heap, 100) != block);
    block[5] = 'k';
    kheap_set_quarantine(heap, 0);
    CHECK_EQ(kheap_last_fault(heap, &fault), KHEAP_WRITE_AFTER_FREE);
}
#endif
