#include "kh_layout.h"

#include "kh_blocks.h"
#include "kh_bytes.h"
#include "kh_pools.h"

#ifdef KH_COMPILING_PARTS

/* ---- A new region ---------------------------------------------------------------------------- */

KH_INLINE void adopt(kh_region_t *region, const kh_layout_t *layout)
{
    region->directory = (uint8_t *)layout->end;
    region->bins = layout->bins;
    region->bin_count = (uint8_t)layout->bin_count;
    region->small_bins = (uint8_t)kh_min(layout->bin_count, KH_SMALL_BINS);
}

KH_COLD void kh_format_region(kh_region_t *region)
{
    kh_layout_t layout;
    kh_lay_out(region->base, region->limit, &layout);
    const size_t tables = kh_distance(layout.end, region->limit);
    KH_POISON(region->base - KH_TAG_SIZE, kh_distance(region->base, layout.end) + KH_TAG_SIZE);
    KH_UNPOISON(layout.end, tables);
    kh_clear(layout.end, tables);
    adopt(region, &layout);
}

/* Memory that a heap gains counts as having always been free, so that the peak stays as it was. */
KH_INLINE void count_gain(kh_core_t *core, uint32_t size)
{
    core->least += size;
    core->low += size;
}

KH_COLD void kh_open_region(kh_core_t *core, kh_region_t *region)
{
    const uint32_t capacity = (uint32_t)kh_distance(region->base, kh_region_end(region));
    region->granules = capacity / KH_ALIGN;
    region->reach = (uint32_t)kh_bytes_within(capacity);
    count_gain(core, capacity);
    kh_mark_used(kh_region_end(region), core->key, 0);
    kh_mark_used(region->base, core->key, capacity);
    kh_release_block(core, region->base, region, capacity);
}

/* ---- Moving the tables ----------------------------------------------------------------------- */

/* The old bytes come first in the new table, and zeroes follow them. The two may overlap. */
static void move_table(volatile void *to, size_t size, const volatile void *from, size_t old_size)
{
    const bool is_upward = (uintptr_t)to > (uintptr_t)from;
    for (size_t done = 0; done < size; done++) {
        const size_t i = is_upward ? size - 1 - done : done;
        ((volatile uint8_t *)to)[i] = i < old_size ? ((const volatile uint8_t *)from)[i] : 0;
    }
}

/* Each bin's first hole must learn where its head is now. The bitmap is made anew. */
static void reconnect_bins(kh_core_t *core, const kh_region_t *region, const kh_link_t *old_bins)
{
    kh_link_t *const bins = region->bins;
    const uint32_t bitmap_size = kh_bitmap_size(region->bin_count);
    kh_clear(kh_before((const void *)bins, bitmap_size), bitmap_size);
    for (uint32_t bin = 0; bin < region->bin_count; bin++) {
        const kh_node_t *first = bins[bin];
        if (!first) {
            continue;
        }
        if (KH_DISTRUSTS(
                core, (const void *)&bins[bin],
                kh_unless(kh_region_holds(region, first) && kh_back(first) == old_bins + bin,
                          KHEAP_BAD_LINK))) {
            bins[bin] = NULL;
            continue;
        }
        kh_list_rehead(&bins[bin]);
        if (bin >= KH_SMALL_BINS) {
            kh_mark_bin(bins, bin);
        }
    }
}

/* Old and new tables may overlap, so the one that leads the way goes first. */
static void move_tables(kh_core_t *core, kh_region_t *region, const kh_layout_t *layout)
{
    const uint32_t old_capacity = kh_capacity(region);
    const uint32_t capacity = (uint32_t)kh_distance(region->base, layout->end);
    const kh_link_t *old_bins = region->bins;
    const struct {
        volatile void *to;
        size_t size;
        const volatile void *from;
        size_t old_size;
    } tables[] = {
        {layout->end, kh_directory_size(capacity), region->directory,
         kh_directory_size(old_capacity)},
        {layout->end + kh_directory_size(capacity), kh_marks_size(capacity), kh_marks(region),
         kh_marks_size(old_capacity)},
        {layout->bins, layout->bin_count * sizeof *old_bins, old_bins,
         region->bin_count * sizeof *old_bins},
    };
    for (size_t done = 0; done < 3; done++) {
        const size_t i = capacity > old_capacity ? 2 - done : done;
        move_table(tables[i].to, tables[i].size, tables[i].from, tables[i].old_size);
    }
    region->granules = capacity / KH_ALIGN;
    adopt(region, layout);
    region->reach = region->reach ? (uint32_t)kh_bytes_within(capacity) : 0;
    reconnect_bins(core, region, old_bins);
}

/* ---- Giving up the free end ------------------------------------------------------------------ */

/* Takes the hole at the region's end out of its bin, if it reaches down as far as `end`. The idle
 * slab gives way if that is enough. Gives where the free bytes start through `tail`. */
static kheap_error_t take_tail(kh_core_t *core, kh_region_t *region, const char *end, char **tail)
{
    if (KH_DISTRUSTS(core, kh_region_end(region),
                     kh_damage_before(region, kh_region_end(region)))) {
        return KHEAP_BAD_TAG;
    }
    *tail = kh_tail(region);
    const kh_slab_t *idle = KHEAP_POOLS && end < *tail ? kh_idle_slab(core, region) : NULL;
    if (idle && kh_after(idle, kh_used_size(idle, core->key)) == *tail &&
        (const char *)idle - kh_hole_before(idle) <= end) {
        kh_replace_idle(core, NULL, region);
        *tail = kh_tail(region);
    }
    if (end < *tail) {
        return KHEAP_REGION_IN_USE;
    }
    const uint32_t size = (uint32_t)kh_distance(*tail, kh_region_end(region));
    if (size) {
        kh_take_hole(region, (const kh_hole_t *)(void *)*tail);
    }
    if (kh_distance(*tail, core->cursor) <= size) {
        core->cursor = *tail;
    }
    region->latest = NULL;
    core->releases++;
    return KHEAP_OK;
}

/* The marks stop at 0, so a peak that the smaller heap could not have had is cut down. */
static void count_loss(kh_core_t *core, uint32_t size)
{
    core->free -= size;
    core->least -= (uint32_t)kh_min(core->least, size);
    core->low -= (uint32_t)kh_min(core->low, size);
}

kheap_error_t kh_close_region(kh_core_t *core, kh_region_t *region)
{
    char *tail;
    const kheap_error_t error = take_tail(core, region, region->base, &tail);
    if (error) {
        return error;
    }
    count_loss(core, kh_capacity(region));
    core->cursor = core->cursor == tail ? NULL : core->cursor;
    KH_UNPOISON(region, kh_distance(region, region->limit));
    return KHEAP_OK;
}

/* ---- A new limit ----------------------------------------------------------------------------- */

/* Too few bytes for a block wait behind the tables, until the region grows again. */
static bool can_stay(const kh_region_t *region, const kh_layout_t *layout, const char *limit)
{
    return (uintptr_t)&region->bins[region->bin_count] <= (uintptr_t)limit &&
           layout->end < kh_region_end(region) + KH_MIN_BLOCK;
}

kheap_error_t kh_move_limit(kh_core_t *core, kh_region_t *region, char *limit)
{
    char *const old_end = kh_region_end(region);
    char *tail;
    kh_layout_t layout;
    kh_lay_out(region->base, limit, &layout);
    if (can_stay(region, &layout, limit)) {
        region->limit = limit;
        return KHEAP_OK;
    }
    if (limit < region->limit && layout.end > old_end) { /* the tables have shrunk by more */
        layout.end = old_end;
    }
    const kheap_error_t error = take_tail(core, region, layout.end, &tail);
    if (error) {
        return error;
    }
    if (layout.end == tail + KH_ALIGN) { /* too little for a hole */
        layout.end = tail;
    }
    if (layout.end > old_end) {
        core->free += (uint32_t)(layout.end - old_end);
        count_gain(core, (uint32_t)(layout.end - old_end));
    } else {
        count_loss(core, (uint32_t)(old_end - layout.end));
    }
    KH_UNPOISON(tail, kh_distance(tail, limit > region->limit ? limit : region->limit));
    region->limit = limit;
    move_tables(core, region, &layout);
    KH_POISON(tail, kh_distance(tail, layout.end));
    kh_reopen(region);
    kh_mark_used(layout.end, core->key, tail == layout.end ? 0 : KH_AFTER_HOLE);
    if (tail != layout.end) {
        kh_set_tag(tail, KH_HOLE_TAG);
        kh_put_hole(core, (kh_hole_t *)(void *)tail, region, (uint32_t)(layout.end - tail));
    }
    return KHEAP_OK;
}

/* Larger tables eat some of what is added, so each round adds what the last one still lacked. They
 * grow in steps, and so the blocks can end a little earlier for a few bytes more. The two spare
 * blocks keep any larger growth enough too. */
size_t kh_growth_for(const kh_region_t *region, size_t more)
{
    const size_t size = kh_distance(region, region->limit);
    const size_t most = kh_min(KHEAP_MAX_REGION - size, UINTPTR_MAX - (uintptr_t)region->limit);
    const size_t wanted = kh_capacity(region) + kh_min(more, KHEAP_MAX_REGION) + 2 * KH_MIN_BLOCK;
    size_t growth = 0;
    for (size_t capacity = kh_capacity(region); capacity < wanted;) {
        KH_LOOP_LIMIT(8);
        growth += wanted - capacity + KH_ALIGN;
        if (growth > most) {
            return 0;
        }
        kh_layout_t layout;
        kh_lay_out(region->base, (const char *)((uintptr_t)region->limit + growth), &layout);
        capacity = kh_distance(region->base, layout.end);
    }
    return growth;
}

#endif
