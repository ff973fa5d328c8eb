/* Calls that differ in length took different paths. So the search keeps one scene for each length,
 * and varies those: mostly the longest, but also shorter ones, whose paths may lead further. */
#include "search.h"

#include "../adapter.h"
#include "random.h"

#include <stdbool.h>

/* A length shares its place with those that differ by a multiple of this. The highest stays. */
#define PLACES 64U

typedef struct {
    scene_t scene;
    uint32_t lengths[2][PLACES]; /* for small requests and for large; 0 if the place is empty */
    uint32_t longest[2];
    uint32_t random;
    size_t copy_bytes;
    _Alignas(8) char copies[]; /* the first scene, and then one for each place */
} search_t;

static char *copy_at(search_t *search, bool is_large, uint32_t length)
{
    return search->copies + (1 + is_large * PLACES + length % PLACES) * search->copy_bytes;
}

static char *choose_parent(search_t *search)
{
    for (uint32_t tries = 0; tries < PLACES; tries++) {
        const bool is_large = random_below(&search->random, 2);
        const uint32_t spread = PLACES >> random_below(&search->random, 7);
        const uint32_t length = search->longest[is_large] - random_below(&search->random, spread);
        if (search->lengths[is_large][length % PLACES]) {
            return copy_at(search, is_large, length);
        }
    }
    return search->copies;
}

static void make_child(search_t *search, char *parent, uint32_t seed)
{
    scene_restore(&search->scene, parent);
    scene_vary(&search->scene, seed);
}

/* A scene that is only as good as the one in its place replaces it too, so the search can drift. */
static void take_step(search_t *search, attempt_t attempt)
{
    char *parent = choose_parent(search);
    const uint32_t seed = random_next(&search->random);
    make_child(search, parent, seed);
    const uint32_t length = attempt(&search->scene);
    const bool is_large = search->scene.request.size > SMALL;
    uint32_t *known = &search->lengths[is_large][length % PLACES];
    if (!length || length < *known || (length == *known && random_below(&search->random, 4))) {
        return;
    }
    make_child(search, parent, seed); /* as it was before the call */
    scene_save(&search->scene, copy_at(search, is_large, length));
    *known = length;
    if (length > search->longest[is_large]) {
        search->longest[is_large] = length;
    }
}

/* Each block goes to the first region that has none yet. Some policies cannot fit it at all. */
static bool lay_ballast(scene_t *scene)
{
    scene->ballast_bytes = ORDER->ballast_bytes;
    scene->ballast_count = ORDER->ballast_bytes ? ORDER->regions : 0;
    for (uint32_t i = 0; i < scene->ballast_count; i++) {
        scene->ballast[i] = bench_malloc(scene->ballast_bytes);
        if ((uintptr_t)scene->ballast[i] - (uintptr_t)ARENA >= (i + 1) * ORDER->region_bytes) {
            return false;
        }
    }
    return true;
}

void search_and_report(attempt_t attempt)
{
    const uint32_t heap_bytes = ORDER->regions * ORDER->region_bytes;
    search_t *search = (search_t *)(ARENA + heap_bytes); /* the rest of ARENA is the search's */
    *search = (search_t){.random = 1};
    search->scene.heap_bytes = heap_bytes;
    search->scene.region_bytes = ORDER->region_bytes;
    search->scene.request = (request_t){.size = SMALL, .alignment = 64};
    if (!lay_ballast(&search->scene)) {
        meter_report("worst", "instructions", 0);
        return;
    }
    search->copy_bytes = scene_bytes(&search->scene);
    if (copy_at(search, true, PLACES - 1) + search->copy_bytes > (char *)ARENA + ARENA_SIZE) {
        meter_fail("the heap is too large for the search");
    }
    scene_save(&search->scene, search->copies);
    for (uint32_t step = 0; step < ORDER->steps; step++) {
        take_step(search, attempt);
    }
    const uint32_t *longest = search->longest;
    meter_report("worst", "instructions", longest[longest[true] > longest[false]]);
}
