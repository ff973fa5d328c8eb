/* kheap_dump. One walk sizes the maps, one draws the regions and adds up the totals, and each pool
 * in use takes another. That needs no memory but a little stack. */
#include "kh_dump.h"

#include "../core/kh_bytes.h"
#include "../debug/kh_accounts.h"
#include "kh_check.h"
#include "kh_runs.h"
#include "kh_stats.h"

#ifdef KH_COMPILING_PARTS

/* A map with more runs than this is drawn with a grain. */
#define REGION_RUNS 64U
#define POOL_RUNS   32U

typedef struct {
    size_t items;
    size_t slots;
    size_t used_slots;
    size_t bytes; /* of their blocks */
    size_t runs;
    const char *mark; /* of the last of them */
} tally_t;

typedef struct {
    kh_text_t *text;
    kheap_t *heap;
    kh_walk_t walk;
    kh_runs_t map;
    kheap_stats_t stats;
    size_t free_in_slots;  /* in the regions that the last failed request could use, */
    size_t free_elsewhere; /* and the bytes of holes in the others */
    const void *named;     /* the region that it named, or NULL */
    uint32_t pools_in_use; /* a bit for each pool */
    uint32_t busy_regions; /* a bit for each that has too many runs */
    bool has_reserved;
} dump_t;

static const char *mark_of(const kh_item_t *item)
{
    static const char marks[][2] = {KH_FREE_MARK, KH_USED_MARK, KH_SLAB_MARK, KH_RESERVED_MARK};
    return marks[item->kind];
}

static const char *slot_mark(const kh_item_t *item, uint32_t number)
{
    return kh_item_is_used(item, number) ? KH_USED_MARK : KH_FREE_MARK;
}

static void count_run(tally_t *tally, const char *mark)
{
    tally->runs += !tally->mark || *tally->mark != *mark;
    tally->mark = mark;
}

static void count_slots(tally_t *tally, const kh_item_t *item)
{
    tally->items++;
    tally->slots += item->count;
    tally->bytes += item->size;
    for (uint32_t number = 0; number < item->count; number++) {
        tally->used_slots += kh_item_is_used(item, number);
        count_run(tally, slot_mark(item, number));
    }
}

static void draw_slots(kh_runs_t *map, const kh_item_t *item)
{
    for (uint32_t number = 0; number < item->count; number++) {
        kh_runs_add(map, slot_mark(item, number), 1);
    }
}

static void print_usage(kh_text_t *text, const tally_t *tally, size_t slot_size)
{
    kh_print(text, "used %zu, free %zu, overhead %zu\n", tally->used_slots * slot_size,
             (tally->slots - tally->used_slots) * slot_size,
             tally->bytes - tally->slots * slot_size);
}

/* ---- Regions --------------------------------------------------------------------------------- */

static void survey(dump_t *dump)
{
    kh_walk_t *walk = &dump->walk;
    const kh_item_t *item = &walk->item;
    kh_walk_start(walk, dump->heap, NULL);
    while (kh_walk_next_region(walk)) {
        tally_t tally;
        kh_clear(&tally, sizeof tally);
        while (kh_walk_next(walk)) {
            count_run(&tally, mark_of(item));
            dump->has_reserved |= item->kind == KH_RESERVED;
            dump->pools_in_use |= item->kind == KH_SLAB ? 1U << kh_pool_for(item->slot_size) : 0;
        }
        dump->busy_regions |= (uint32_t)(tally.runs > REGION_RUNS) << walk->number;
    }
    kh_walk_end(walk);
}

static void draw_region(dump_t *dump)
{
    kh_walk_t *walk = &dump->walk;
    const kh_lock_t lock = kh_lock(dump->heap);
    const kh_region_t *region = kh_walk_region(walk);
    const size_t size = region ? kh_region_size(region) : 0;
    const size_t control = region ? size - kh_capacity(region) : 0;
    const bool is_apart = region && !region->reach;
    const size_t named = kh_failed_region(dump->heap);
    kh_unlock(dump->heap, lock);
    if (!region) {
        return;
    }
    const bool could_serve = named == KHEAP_ANY_REGION ? !is_apart : named == walk->number;
    dump->named = named == walk->number ? region : dump->named;
    kh_print(dump->text, "region %p: size %zu, control %zu\n", (const void *)region, size, control);
    size_t bytes = 0; /* of the parts of a block */
    bool is_busy = dump->busy_regions >> walk->number & 1;
    kh_runs_start(&dump->map, dump->text, is_busy ? size / (REGION_RUNS / 2) : 0, true);
    while (kh_walk_next(walk)) {
        size_t free_before = dump->stats.free_bytes;
        kh_count_item(walk, &dump->stats);
        if (could_serve && walk->item.kind == KH_SLAB) {
            dump->free_in_slots += dump->stats.free_bytes - free_before;
        } else if (!could_serve && walk->item.kind == KH_FREE_BLOCK) {
            dump->free_elsewhere += walk->item.size;
        }
        bytes += walk->item.size;
        if (walk->item.is_last_part) {
            kh_runs_add(&dump->map, mark_of(&walk->item), bytes);
            bytes = 0;
        }
    }
    kh_runs_end(&dump->map);
    kh_count_region(walk, &dump->stats);
    if (is_apart) {
        kh_print(dump->text, "set apart: %p\n", (const void *)region);
    }
}

static void draw_regions(dump_t *dump)
{
    kh_walk_start(&dump->walk, dump->heap, NULL);
    while (kh_walk_next_region(&dump->walk)) {
        draw_region(dump);
    }
    kh_walk_end(&dump->walk);
    kh_count_heap(&dump->walk, &dump->stats);
}

/* ---- Pools ----------------------------------------------------------------------------------- */

static bool next_slab(kh_walk_t *walk, size_t slot_size)
{
    while (kh_walk_next_anywhere(walk)) {
        if (walk->item.kind == KH_SLAB && walk->item.slot_size == slot_size) {
            return true;
        }
    }
    return false;
}

static void draw_pool(dump_t *dump, size_t slot_size)
{
    kh_walk_t *walk = &dump->walk;
    tally_t tally;
    kh_clear(&tally, sizeof tally);
    for (kh_walk_start(walk, dump->heap, NULL); next_slab(walk, slot_size);) {
        count_slots(&tally, &walk->item);
    }
    kh_walk_end(walk);

    kh_print(dump->text, "pool %zu: slabs %zu, ", slot_size, tally.items);
    print_usage(dump->text, &tally, slot_size);
    size_t grain = tally.runs > POOL_RUNS ? tally.slots / (POOL_RUNS / 4) : 0;
    kh_runs_start(&dump->map, dump->text, grain, false);
    for (kh_walk_start(walk, dump->heap, NULL); next_slab(walk, slot_size);) {
        draw_slots(&dump->map, &walk->item);
    }
    kh_walk_end(walk);
    kh_runs_end(&dump->map);
}

/* The walk stands on the pool's first part, and goes on to its last. */
static void draw_reserved_pool(dump_t *dump)
{
    kh_walk_t *walk = &dump->walk;
    const kh_item_t *item = &walk->item;
    const kh_pool_facts_t *pool = &item->pool;
    tally_t tally;
    tally.slots = pool->count;
    tally.used_slots = pool->taken;
    tally.bytes = item->block_size;
    kh_print(dump->text, "reserved %zu: ", (size_t)item->slot_size);
    print_usage(dump->text, &tally, item->slot_size);
    size_t grain = pool->count > POOL_RUNS ? pool->count / (POOL_RUNS / 4) : 0;
    kh_runs_start(&dump->map, dump->text, grain, false);
    do {
        draw_slots(&dump->map, item);
    } while (!item->is_last_part && kh_walk_next(walk) && !item->is_first_part &&
             item->kind == KH_RESERVED);
    kh_runs_end(&dump->map);
}

static void draw_reserved_pools(dump_t *dump)
{
    kh_walk_start(&dump->walk, dump->heap, NULL);
    while (kh_walk_next_anywhere(&dump->walk)) {
        if (dump->walk.item.kind == KH_RESERVED && dump->walk.item.is_first_part) {
            draw_reserved_pool(dump);
        }
    }
    kh_walk_end(&dump->walk);
}

/* ---- Totals ---------------------------------------------------------------------------------- */

/* The share of the free bytes that the largest request cannot reach. */
static size_t fragmentation(const kheap_stats_t *stats)
{
    size_t free = stats->free_bytes;
    size_t apart = free - kh_min(stats->largest_free, free);
    for (; free > UINT32_MAX / 100; free /= 2) {
        apart /= 2;
    }
    return free ? kh_divide(apart * 100, free) : 0;
}

void kh_print_stats(kh_text_t *text, const kheap_stats_t *stats)
{
    kh_print(text, "total %zu: used %zu, free %zu, overhead %zu\n", stats->total_bytes,
             stats->used_bytes, stats->free_bytes, stats->overhead_bytes);
    kh_print(text, "peak %zu, largest free %zu, fragmentation %zu%%\n", stats->peak_bytes,
             stats->largest_free, fragmentation(stats));
    kh_print(text, "used blocks %zu, free blocks %zu, failures %zu, errors %zu\n",
             stats->used_blocks, stats->free_blocks, stats->failures, stats->errors);
}

void kh_print_budgets(kh_text_t *text, kheap_t *heap)
{
    kheap_budget_stats_t stats;
    for (uint32_t number = 1; kh_read_budget(heap, number, &stats); number++) {
        kh_print(text, "budget %s: live %zu, limit %zu\n  peak %zu, failures %zu\n", stats.name,
                 stats.live_bytes, stats.limit, stats.peak_bytes, stats.failures);
    }
}

void kh_print_last_fault(kh_text_t *text, kheap_t *heap)
{
    kheap_fault_t fault;
    if (kheap_last_fault(heap, &fault)) {
        kh_print_fault(text, "last fault", &fault);
    }
}

/* Counting free slots, or the free bytes of each region, takes a walk, for which a failing request
 * has no time. So those are taken as they are now. */
static void explain_last_failure(const dump_t *dump)
{
    kheap_t *heap = dump->heap;
    kh_lock_t lock = kh_lock(heap);
    size_t size = heap->failed_size;
    size_t free = heap->failed_free - kh_min(heap->failed_free, dump->free_elsewhere);
    size_t in_slots = kh_failed_with_slabs(heap) ? dump->free_in_slots : 0;
    const char *refuser = kh_name_of_refuser(heap);
    kh_unlock(heap, lock);
    if (!size) {
        return;
    }
    if (refuser) {
        kh_print(dump->text, "last failure: size %zu, free %zu, over budget\n  budget %s\n", size,
                 free, refuser);
        return;
    }
    bool fits = size < KHEAP_MAX_REGION - KH_OVERHEAD &&
                kh_block_size_for(size + KH_OVERHEAD) <= free + in_slots;
    kh_print(dump->text, "last failure: size %zu, free %zu, %s\n", size, free,
             fits ? "fragmented" : "exhausted");
    if (in_slots) {
        kh_print(dump->text, "  and free slots, which are now %zu bytes\n", in_slots);
    }
    if (dump->named) {
        kh_print(dump->text, "  in region %p\n", dump->named);
    }
}

static KH_NOINLINE void draw_heap(kh_text_t *text, kheap_t *heap)
{
    dump_t dump;
    kh_clear(&dump, sizeof dump);
    dump.text = text;
    dump.heap = heap;
    survey(&dump);
    draw_regions(&dump);
    for (uint32_t pool = 0; pool < KH_POOL_COUNT; pool++) {
        if (dump.pools_in_use >> pool & 1) {
            draw_pool(&dump, kh_slot_size(pool));
        }
    }
    if (dump.has_reserved) {
        draw_reserved_pools(&dump);
    }
    kh_print_stats(text, &dump.stats);
    kh_print_budgets(text, heap);
    explain_last_failure(&dump);
    kh_print_last_fault(text, heap);
}

/* ---- Damage ---------------------------------------------------------------------------------- */

typedef struct {
    kh_text_t *text;
    const void *first; /* the address of what has been shown already */
    uint32_t count;
} damage_list_t;

static bool list_damage(void *context, const kheap_fault_t *fault)
{
    damage_list_t *list = context;
    if (fault->address != list->first) {
        kh_print_fault(list->text, "also", fault);
    }
    return ++list->count < KH_MOST_DAMAGE;
}

/* The first check comes before any output, since the writer may use the heap. */
void kh_print_dump(kh_text_t *text, kheap_t *heap, kheap_write_fn write, void *context)
{
    kheap_fault_t fault;
    kheap_find_damage(heap, &fault);
    kh_report_begin(text, "dump", write, context);
    kh_print(text, "[X] used, [.] free, [S] slab, [R] reserved pool; x how many, = bytes\n");
    draw_heap(text, heap);
    kh_print_fault(text, "check", &fault);
    if (fault.kind) {
        damage_list_t list = {text, fault.address, 0};
        kh_check(heap, list_damage, &list);
    }
}

void kheap_dump(kheap_t *heap, kheap_write_fn write, void *context)
{
    kh_text_t text;
    kh_print_dump(&text, heap, write, context);
    kh_report_end(&text);
}

#endif
