#include "internal/bytes.h"
#include "internal/pools.h"

/* The slab map follows the bins. The live map, if there is one, follows that. */

#if KHEAP_DEBUG

static uint8_t *format_live_map(kh_region_t *region, uint8_t *map, size_t region_bytes)
{
    size_t size = region_bytes / KH_ALIGN / 8 + 1;
    region->live_map = map;
    kh_fill(map, 0, size);
    return map + size;
}

#define live_map_is_at(region, map) ((region)->live_map == (map))

#else

#define format_live_map(region, map, region_bytes) (map)
#define live_map_is_at(region, map)                ((void)(map), true)

#endif

bool kh_region_tables_are_placed(const kh_region_t *region)
{
    const uint8_t *slab_map = (const uint8_t *)region->bins_end;
    return kh_pools_map_is_at(region, slab_map) &&
           live_map_is_at(region, slab_map + kh_pools_map_size(kh_region_size(region)));
}

/* Sizes the bins and maps to the region, and gives the first byte after them. */
static uint8_t *place_tables(kh_region_t *region, size_t header, uint32_t bytes)
{
    region->bins = (kh_link_t *)((char *)region + header);
    region->bins_end = region->bins + kh_bin_of(bytes) + 1;
    kh_fill(region->bins, 0, kh_bin_count(region) * sizeof *region->bins);
    uint8_t *slab_map = (uint8_t *)region->bins_end;
    kh_pools_format(region, slab_map, bytes);
    return format_live_map(region, slab_map + kh_pools_map_size(bytes), bytes);
}

KH_COLD void kh_region_format(kh_region_t *region, size_t header, const char *end,
                              kh_ledger_t *ledger)
{
    uint32_t bytes = (uint32_t)(end - (char *)region);
    KH_UNPOISON(region, bytes);
    kh_fill(region, 0, header);
    uint8_t *first_tag = place_tables(region, header, bytes);
    KH_POISON(first_tag, (size_t)(end - (char *)first_tag));

    uint8_t *payload = first_tag + KH_TAG_SIZE;
    kh_block_t *base = kh_after(payload, kh_padding(payload, KH_ALIGN));
    uint32_t capacity = (uint32_t)(end - (char *)base);
    region->top = kh_before(end, KH_ALIGN);
    region->granules = capacity / KH_ALIGN;
    region->ledger = ledger;
    region->seal = kh_region_seal(region);
    kh_set_recent(region, base, capacity);
    kh_mark_used(kh_after(base, capacity), 0, KH_TAG_AFTER_FREE);
}
