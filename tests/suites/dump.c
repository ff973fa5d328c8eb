/* What kheap_dump and kheap_dump_verbose say. record_report checks their form and sum. */
#include "transcript.h"

#define TAG_SIZE 4

static HELPER void dump(kheap_t *heap)
{
    const size_t reports = whole_reports();

    clear_transcript();
    kheap_dump(heap, record_report, NULL);
    CHECK_EQ(whole_reports(), reports + 1);
    CHECK(comes_next("kh| kheap dump v1\nkh| [X] used, [.] free"));
}

static void *first_region;

static HELPER kheap_t *heap_to_dump(size_t size)
{
    first_region = test_memory(size);
    start_transcript(size > HEAP_SIZE ? 4 * TRANSCRIPT_SIZE : TRANSCRIPT_SIZE);
    return heap_in(first_region, size);
}

static HELPER void check_totals(kheap_t *heap)
{
    const kheap_stats_t *stats = STATS(heap);
    const uint64_t free = stats->free_bytes;
    const uint64_t apart = free > stats->largest_free ? free - stats->largest_free : 0;

    CHECK(comes_later("kh| total %zu: used %zu, free %zu, overhead %zu\n", stats->total_bytes,
                      stats->used_bytes, stats->free_bytes, stats->overhead_bytes));
    CHECK(comes_next("kh| peak %zu, largest free %zu, fragmentation %zu%%\n", stats->peak_bytes,
                     stats->largest_free, (size_t)(free ? 100 * apart / free : 0)));
    CHECK(comes_next("kh| used blocks %zu, free blocks %zu, failures %zu, errors %zu\n",
                     stats->used_blocks, stats->free_blocks, stats->failures, stats->errors));
}

/* What a map adds up to: bytes in a region's, and slots in a pool's. */
static struct {
    size_t count;
    size_t amount;
    size_t free;
    size_t mixed_runs;
} map;

static HELPER void read_run(void)
{
    const bool is_free = comes_next(".]");
    const bool is_mixed = comes_next("X.]");

    CHECK(is_free || is_mixed || comes_next("X]") || comes_next("S]") || comes_next("R]"));
    const size_t count = comes_next("x") ? read_number(10) : 1;
    const size_t amount = comes_next("=") ? read_number(10) : count;

    CHECK_EQ(comes_next(",free="), is_mixed);
    map.count += count;
    map.amount += amount;
    map.free += is_mixed ? read_number(10) : is_free * amount;
    map.mixed_runs += is_mixed;
}

static HELPER void read_map(void)
{
    map.count = map.amount = map.free = map.mixed_runs = 0;
    while (comes_next("\nkh|   [") || comes_next(" [")) {
        read_run();
    }
}

static HELPER void read_region_map(const void *region, size_t size)
{
    CHECK(comes_later("kh| region %p: size %zu, control ", region, size));
    const size_t control = read_number(10);

    read_map();
    CHECK_EQ(control + map.amount, size);
}

/* Reads on from a pool's "used ". Its numbers must agree with its map. */
static HELPER void read_pool_map(size_t slot_size)
{
    const size_t used = read_number(10);

    CHECK(comes_next(", free "));
    const size_t free = read_number(10);

    CHECK(comes_next(", overhead "));
    CHECK_LE(read_number(10), KHEAP_MAX_REGION);
    read_map();
    CHECK_EQ(free, map.free * slot_size);
    CHECK_EQ(used + free, map.count * slot_size);
}

static HELPER void read_slab_pool_map(void)
{
    CHECK(comes_later("kh| pool "));
    const size_t slot_size = read_number(10);

    CHECK(comes_later(", used "));
    read_pool_map(slot_size);
}

TEST(an_unused_heap_and_a_full_one_can_be_dumped)
{
    kheap_t *heap = heap_to_dump(HEAP_SIZE);

    for (int round = 0; round < 2; round++) {
        dump(heap);
        read_region_map(first_region, HEAP_SIZE);
        CHECK_EQ(map.free, round ? 0 : map.amount);
        check_totals(heap);
        CHECK(comes_next("kh| check: ok\nkh| end: "));
        kheap_dump_verbose(heap, record_report, NULL);
        CHECK(comes_later("kh| blocks of region %p:\n", first_region));
        CHECK(comes_next(round ? "kh| used " : "kh| free "));
        take_all(heap);
    }
}

TEST(a_map_shows_runs_of_blocks_with_their_bytes)
{
    kheap_t *heap = heap_to_dump(HEAP_SIZE);
    char *row[5];

    take_row(heap, row, COUNT(row), 256);
    CHECK(kheap_pool_create(heap, 8, 2));
    give(heap, row[3]);
    kheap_free(heap, row[3]);
    expect_fault(KHEAP_DOUBLE_FREE, row[3]);
    dump(heap);
    CHECK(comes_later("\nkh|   [X]x3=768 [.]=256 [X]=256 [R]="));
    dump(heap);
    read_region_map(first_region, HEAP_SIZE);
    check_totals(heap);
}

TEST(every_region_has_its_map)
{
    kheap_t *heap = heap_to_dump(2048);
    char *second = test_memory(4096);

    CHECK_EQ(kheap_add_region(heap, second, 4096), KHEAP_OK);
    take(heap, payload(2048));
    dump(heap);
    read_region_map(first_region, 2048);
    CHECK_EQ(map.free, map.amount);
    read_region_map(second, 4096);
    CHECK_EQ(map.amount - map.free, 2048);
    check_totals(heap);
}

TEST(each_pool_has_a_map_of_its_slots)
{
    NEEDS_POOLS();
    kheap_t *heap = heap_to_dump(HEAP_SIZE);
    char *lowest = take_slot(heap, SMALL_SLOT);
    char *highest = lowest;
    const size_t slots = survey(heap)->slots;

    for (size_t taken = 1; taken < slots; taken++) {
        char *slot = take_slot(heap, SMALL_SLOT);
        highest = slot > highest ? slot : highest;
    }
    give(heap, lowest);
    give(heap, highest);
    const size_t size = block_at(heap, lowest)->size;

    take_slot(heap, LARGE_SLOT);
    dump(heap);
    CHECK(comes_later(" [S]x2=1024") && comes_later("\n"));
    CHECK(comes_next("kh| pool %zu: slabs 1, used %zu, free %zu, overhead %zu\n", size,
                     (slots - 2) * size, 2 * size, 512 - slots * size));
    CHECK(comes_next("kh|   [.] [X]x%zu [.]\n", slots - 2));
    read_slab_pool_map();
    CHECK_EQ(map.count - map.free, 1);
    check_totals(heap);
}

TEST(each_reserved_pool_has_a_map_of_its_slots)
{
    kheap_t *heap = heap_to_dump(HEAP_SIZE);
    kheap_pool_t *pool = kheap_pool_create(heap, 100, 5);
    const size_t bytes = STATS(heap)->peak_bytes;
    void *first = kheap_pool_alloc(pool);

    CHECK(kheap_pool_alloc(pool) && kheap_pool_create(heap, 7, 1));
    kheap_pool_free(pool, first);
    dump(heap);
    CHECK(comes_later("kh| reserved 100: used 100, free 400, overhead %zu\n"
                      "kh|   [.] [X] [.]x3\n"
                      "kh| reserved 7: used 0, free 7, ",
                      bytes - 500));
    check_totals(heap);
}

TEST(fragmentation_is_right_where_a_hundred_times_the_free_bytes_overflow)
{
    const size_t mib = (size_t)1 << 20;
    kheap_t *heap = heap_to_dump(48 * mib);
    kheap_pool_t *gap = kheap_pool_create(heap, 15 * mib, 1);

    take(heap, 200);
    CHECK_EQ(kheap_pool_destroy(gap), KHEAP_OK);
    dump(heap);
    check_totals(heap);
}

/* ---- A heap with more runs than a map can show ----------------------------------------------- */

static bool give_every_other(void *heap, const kheap_block_t *block)
{
    static bool skip;

    skip = !skip;
    if (!skip && block->used) {
        kheap_free(heap, block->address);
    }
    return true;
}

static HELPER kheap_t *riddled_heap(size_t heap_size, size_t request)
{
    kheap_t *heap = heap_to_dump(heap_size);

    take_until_refused(heap, request);
    CHECK_EQ(kheap_walk(heap, give_every_other, heap), KHEAP_OK);
    dump(heap);
    CHECK_LE(report_lines(), 30);
    read_region_map(first_region, heap_size);
    return heap;
}

TEST(the_map_of_a_big_fragmented_region_is_short_and_adds_up)
{
    kheap_t *heap = riddled_heap(512 * 1024, payload(128));
    const kheap_stats_t *stats = STATS(heap);

    CHECK_LE(16, map.mixed_runs);
    CHECK_EQ(map.count, stats->used_blocks + stats->free_blocks);
    CHECK_EQ(map.free, stats->free_bytes + stats->free_blocks * TAG_SIZE);
    check_totals(heap);
}

TEST(the_map_of_a_big_fragmented_pool_is_short_and_adds_up)
{
    NEEDS_POOLS();
    kheap_t *heap = riddled_heap(30 * 1024, SMALL_SLOT);

    read_slab_pool_map();
    CHECK_LE(4, map.mixed_runs);
    CHECK_EQ(map.count, survey(heap)->slots);
    CHECK_EQ(map.free, survey(heap)->free_slots);
    check_totals(heap);
}

TEST(the_map_of_a_big_reserved_pool_is_short_and_adds_up)
{
    kheap_t *heap = heap_to_dump((KHEAP_DEBUG ? 64 : 30) * 1024);
    kheap_pool_t *pool = kheap_pool_create(heap, 8, 320);

    for (size_t i = 0; i < 100; i++) {
        CHECK(kheap_pool_alloc(pool));
    }
    dump(heap);
    CHECK(comes_later("kh| reserved 8: used "));
    read_pool_map(8);
    CHECK_EQ(map.count, 320);
    CHECK_EQ(map.free, 220);
}

/* ---- The last failure ------------------------------------------------------------------------ */

static HELPER void check_failure(kheap_t *heap, size_t size, size_t free, const char *verdict)
{
    CHECK(!kheap_alloc(heap, size));
    dump(heap);
    check_totals(heap);
    CHECK(comes_next("kh| last failure: size %zu, free %zu, %s\n", size, free, verdict));
}

TEST(a_failure_is_put_down_to_fragmentation_if_the_free_bytes_would_do_in_one_piece)
{
    kheap_t *heap = heap_to_dump(HEAP_SIZE);
    char *row[4];

    take_row(heap, row, COUNT(row), 256);
    take_all(heap);
    give(heap, row[0]);
    give(heap, row[2]);
    check_failure(heap, payload(512), 512, "fragmented");
    check_failure(heap, SIZE_MAX, 512, "exhausted");
    check_failure(heap, payload(512) + 1, 512, "exhausted");
    give_all(heap);
    dump(heap);
    CHECK(comes_later(", free 512, exhausted\nkh| check: ok"));
}

TEST(a_heap_that_is_in_one_piece_is_never_called_fragmented)
{
    kheap_t *heap = heap_to_dump(HEAP_SIZE);

    check_failure(heap, STATS(heap)->largest_free + 1, STATS(heap)->free_bytes + TAG_SIZE,
                  "exhausted");
}

TEST(a_failure_is_judged_by_the_regions_that_it_could_use)
{
    kheap_t *heap = heap_to_dump(HEAP_SIZE);
    void *bank = test_memory(2 * KHEAP_MIN_REGION);
    kheap_stats_t stats;

    CHECK_EQ(kheap_set_apart(heap, 1, true), KHEAP_OK);
    CHECK_EQ(kheap_add_region(heap, bank, 2 * KHEAP_MIN_REGION), KHEAP_OK);
    CHECK_EQ(kheap_region_stats(heap, 1, &stats), KHEAP_OK);
    CHECK(!kheap_region_alloc(heap, 1, 1, stats.largest_free + 1));
    dump(heap);
    CHECK(comes_later(", free %zu, exhausted\nkh|   in region %p\n", stats.free_bytes + TAG_SIZE,
                      bank));
    take_all(heap);
    CHECK(!kheap_alloc(heap, 100));
    dump(heap);
    CHECK(comes_later("size 100, free 0, exhausted\nkh| check: ok"));
}

TEST(free_slots_count_towards_fragmentation)
{
    NEEDS_POOLS();
    kheap_t *heap = heap_to_dump(HEAP_SIZE);

    take_slot(heap, LARGE_SLOT);
    while (kheap_free_bytes(heap)) {
        take(heap, STATS(heap)->largest_free);
    }
    check_failure(heap, 100, 0, "fragmented");
    CHECK(comes_next("kh|   and free slots, which are now %zu bytes\n", STATS(heap)->free_bytes));
    take_all(heap);
    check_failure(heap, 1, 0, "exhausted");
    CHECK(comes_next("kh| check: ok"));
}

/* ---- The verbose dump ------------------------------------------------------------------------ */

static bool find_in_listing(void *context, const kheap_block_t *block)
{
    (void)context;
    CHECK(comes_later("kh| %s%s %p ", block->pooled ? "  " : "", block->used ? "used" : "free",
                      block->address));
    const size_t size = read_number(10);

    /* A label knows what was asked for. */
    CHECK(KHEAP_CALLERS && block->used ? size <= block->size : size == block->size);
    CHECK(comes_next(RECORDS_CALLERS && block->used ? " #" : "\n"));
    return true;
}

static HELPER void dump_verbose(kheap_t *heap)
{
    clear_transcript();
    kheap_dump_verbose(heap, record_report, NULL);
    check_totals(heap);
    CHECK(comes_next("kh| check: ok\nkh| blocks of region %p:\n", first_region));
}

TEST(the_verbose_dump_lists_what_a_walk_sees)
{
    kheap_t *heap = heap_to_dump(HEAP_SIZE);

    CHECK_EQ(kheap_add_region(heap, test_memory(1024), 1024), KHEAP_OK);
    CHECK(kheap_pool_alloc(kheap_pool_create(heap, 20, 2)));
    take_small(heap, LARGE_SLOT);
    take(heap, 200);
    dump_verbose(heap);
    CHECK_EQ(kheap_walk(heap, find_in_listing, NULL), KHEAP_OK);
}

/* Reads a list's next member, which is the slot or block that holds `address`. */
static HELPER void check_member(kheap_t *heap, const void *address)
{
    const void *start = block_at(heap, address)->address;

    CHECK(comes_next(" %p", start) || comes_next("\nkh|   %p", start));
}

TEST(the_verbose_dump_lists_the_free_blocks_in_their_order)
{
    const bool by_address = KHEAP_POLICY == KHEAP_ADDRESS_FIT;
    kheap_t *heap = heap_to_dump(HEAP_SIZE + 2048 * KHEAP_DEBUG);
    char *row[20];

    take_row(heap, row, COUNT(row), KHEAP_DEBUG ? 256 : 128);
    take_all(heap);
    for (size_t i = 0; i < COUNT(row); i += 2) {
        give(heap, row[i]);
    }
    dump_verbose(heap);
    CHECK(comes_later("kh| bin ") && comes_later(":"));
    check_member(heap, row[0]);
    for (size_t i = 2; i <= 18; i += 2) {
        check_member(heap, row[by_address ? i : 20 - i]);
    }
    CHECK(comes_next("\nkh| end: "));
}

static bool check_free_slot(void *context, const kheap_block_t *block)
{
    (void)context;
    if (block->pooled && !block->used) {
        CHECK(comes_next(" %p", block->address) || comes_next("\nkh|   %p", block->address));
    }
    return true;
}

TEST(the_verbose_dump_lists_a_slabs_free_slots_in_address_order)
{
    NEEDS_POOLS();
    kheap_t *heap = heap_to_dump(HEAP_SIZE);
    char *a = take_slot(heap, LARGE_SLOT);
    char *b = take_slot(heap, LARGE_SLOT);

    take_slot(heap, LARGE_SLOT);
    give(heap, a);
    give(heap, b);
    dump_verbose(heap);
    CHECK(comes_later("kh| slab ") && comes_later(" 512, free list:"));
    CHECK_EQ(kheap_walk(heap, check_free_slot, NULL), KHEAP_OK);
    CHECK(comes_next("\nkh|   free "));
}
