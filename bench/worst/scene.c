#include "scene.h"

#include "../adapter.h"
#include "../meter.h"
#include "random.h"

#include <stdbool.h>

#define LARGEST_SIZE 8192U
#define LARGEST_RUN  48U /* calls of one size: enough to start a pool, or to fill a slab */

typedef struct {
    scene_t *scene;
    uint32_t random;
} change_t;

static block_t *nearest_block(scene_t *scene, const uint8_t *address)
{
    block_t *nearest = NULL;
    size_t least = SIZE_MAX;
    for (block_t *block = scene->live; block < scene->live + scene->count; block++) {
        size_t distance =
            block->memory < address ? address - block->memory : block->memory - address;
        if (distance < least) {
            least = distance;
            nearest = block;
        }
    }
    return nearest;
}

block_t *scene_target(scene_t *scene)
{
    return nearest_block(scene, ARENA + scene->request.offset);
}

block_t *scene_target_to_free(scene_t *scene)
{
    block_t *target = scene_target(scene);
    if (target) {
        scene->request.size = target->size;
    }
    return target;
}

/* ---- Random choices -------------------------------------------------------------------------- */

static uint32_t below(change_t *change, uint32_t limit)
{
    return random_next(&change->random) / 64 % limit;
}

/* Small numbers are as likely as large ones. */
static uint32_t of_any_scale(change_t *change, uint32_t limit)
{
    return below(change, limit) >> below(change, 9);
}

/* Often a neighbour of the request's target. There must be a live block. */
static block_t *some_block(change_t *change)
{
    scene_t *scene = change->scene;
    if (below(change, 3)) {
        return &scene->live[below(change, scene->count)];
    }
    const uint32_t distance = of_any_scale(change, LARGEST_SIZE);
    const uint8_t *target = ARENA + scene->request.offset;
    return nearest_block(scene, below(change, 2) ? target + distance : target - distance);
}

/* Sizes matter by how they relate, so most are drawn near another one. */
static uint32_t some_size(change_t *change)
{
    const scene_t *scene = change->scene;
    const uint32_t choice = below(change, 4);
    uint32_t size = scene->request.size;
    if (choice == 0 && scene->count) {
        size = some_block(change)->size;
    } else if (choice > 1) {
        size = of_any_scale(change, LARGEST_SIZE);
    }
    size += 8 * below(change, 5) - 16;
    return size - 1 < LARGEST_SIZE ? size : 1 + below(change, 16);
}

/* ---- Calls ----------------------------------------------------------------------------------- */

static bool allocate(scene_t *scene, uint32_t size)
{
    uint8_t *memory = scene->count < MOST_BLOCKS ? bench_malloc(size) : NULL;
    if (memory) {
        scene->live[scene->count++] = (block_t){memory, size};
    }
    return memory;
}

static void release(scene_t *scene, block_t *block)
{
    bench_free(block->memory);
    *block = scene->live[--scene->count];
}

static void resize(block_t *block, uint32_t size)
{
    uint8_t *memory = bench_realloc(block->memory, size);
    if (memory) {
        *block = (block_t){memory, size};
    }
}

/* ---- Changes --------------------------------------------------------------------------------- */

static void change_size(change_t *change)
{
    change->scene->request.size = some_size(change);
}

static void change_target(change_t *change)
{
    request_t *request = &change->scene->request;
    request->alignment = 16U << below(change, 7);
    if (below(change, 2)) {
        request->offset = (uint32_t)(some_block(change)->memory - ARENA);
    } else {
        request->offset += 8 * below(change, 17) - 64;
    }
}

static void allocate_one(change_t *change)
{
    allocate(change->scene, some_size(change));
}

static void allocate_run(change_t *change)
{
    const uint32_t size = some_size(change);
    for (uint32_t left = 1 + below(change, LARGEST_RUN); left && allocate(change->scene, size);) {
        left--;
    }
}

/* Leaves no hole that is larger than some size. */
static void fill_up(change_t *change)
{
    const uint32_t least = some_size(change);
    for (uint32_t size = LARGEST_SIZE; size >= least;) {
        size -= allocate(change->scene, size) ? 0 : size / 4 + 1;
    }
}

/* Leaves room only in the last region, which is the furthest from the start of a call. */
static void fill_first_regions(change_t *change)
{
    scene_t *scene = change->scene;
    const uint8_t *last_region = ARENA + scene->heap_bytes - scene->region_bytes;
    for (uint32_t size = LARGEST_SIZE; size; size /= 2) {
        while (allocate(scene, size)) {
            if (scene->live[scene->count - 1].memory >= last_region) {
                release(scene, &scene->live[scene->count - 1]);
                break;
            }
        }
    }
}

/* Fills every region alike, so that one later change can open the same holes in all of them. */
static void fill_with_pairs(change_t *change)
{
    const uint32_t first = some_size(change);
    const uint32_t second = some_size(change);
    while (allocate(change->scene, first) && allocate(change->scene, second)) {
    }
}

/* Shows a size to be in demand, and keeps none of it. */
static void ask(uint32_t size, uint32_t times)
{
    for (; times; times--) {
        bench_free(bench_malloc(size));
    }
}

/* Small requests take the longest ways, and the smallest have the most bins and pools above them.
 */
static uint32_t some_small_size(change_t *change)
{
    return 1 + of_any_scale(change, 4 * SMALL) % SMALL;
}

static void change_to_small_size(change_t *change)
{
    change->scene->request.size = some_small_size(change);
}

/* Leaves an idle slab, if the heap can afford one. */
static void ask_often(change_t *change)
{
    ask(some_small_size(change), LARGEST_RUN);
}

/* With the right count, the coming request is the one that earns a slab. */
static void rehearse_request(change_t *change)
{
    ask(change->scene->request.size, 1 + below(change, LARGEST_RUN));
}

/* Puts a slab where the free memory ends, with one live slot, which becomes the target. */
static void start_slab(change_t *change)
{
    scene_t *scene = change->scene;
    const uint32_t size = 1 + below(change, SMALL);
    ask(size, LARGEST_RUN);
    if (allocate(scene, size)) {
        scene->request.offset = (uint32_t)(scene->live[scene->count - 1].memory - ARENA);
    }
}

static void free_one(change_t *change)
{
    release(change->scene, some_block(change));
}

static bool is_alike(const block_t *block, const block_t *model, uintptr_t reach)
{
    const bool is_near = (uintptr_t)block->memory - (uintptr_t)model->memory + reach < 2 * reach;
    return is_near && block->size == model->size;
}

/* Frees all the blocks of a size, or every other one, among those that lie near one of them. */
static void free_alike(change_t *change)
{
    scene_t *scene = change->scene;
    const block_t model = *some_block(change);
    const uint32_t stride = 1 + below(change, 2);
    const uintptr_t reach = below(change, 2) ? 512 : scene->heap_bytes;
    for (uint32_t i = scene->count, seen = 0; i--;) {
        block_t *block = &scene->live[i];
        if (is_alike(block, &model, reach) && seen++ % stride == 0) {
            release(scene, block);
        }
    }
}

/* Makes a block the target, and the last of its size nearby. */
static void isolate_one(change_t *change)
{
    scene_t *scene = change->scene;
    const block_t kept = *some_block(change);
    scene->request.offset = (uint32_t)(kept.memory - ARENA);
    for (uint32_t i = scene->count; i--;) {
        block_t *block = &scene->live[i];
        if (block->memory != kept.memory && is_alike(block, &kept, 512)) {
            release(scene, block);
        }
    }
}

/* Starts several slabs side by side, and empties most of them in a random order. That leaves an
 * idle slab and the target's between holes. */
static void thin_out_slabs(change_t *change)
{
    scene_t *scene = change->scene;
    const uint32_t first = scene->count;
    for (uint32_t size = SMALL, least = below(change, SMALL); size > least; size -= 8) {
        ask(size, LARGEST_RUN);
        allocate(scene, size);
    }
    const uint32_t kept = 1 + below(change, 5);
    for (uint32_t left = scene->count - first; left > kept; left--) {
        release(scene, &scene->live[first + below(change, left)]);
    }
    if (scene->count > first) {
        scene->request.offset = (uint32_t)(scene->live[first].memory - ARENA);
    }
}

static void resize_one(change_t *change)
{
    block_t *block = some_block(change);
    resize(block, some_size(change));
}

/* Opens a hole of some size at the end of a block. */
static void trim_one(change_t *change)
{
    block_t *block = some_block(change);
    const uint32_t hole = some_size(change);
    if (hole < block->size) {
        resize(block, block->size - hole);
    }
}

/* Scatters free memory in holes of one size. */
static void trim_all(change_t *change)
{
    scene_t *scene = change->scene;
    const uint32_t hole = some_size(change);
    for (block_t *block = scene->live; block < scene->live + scene->count; block++) {
        if (hole < block->size) {
            resize(block, block->size - hole);
        }
    }
}

/* The same, in a heap that is first filled with blocks large enough for it. */
static void crumble(change_t *change)
{
    scene_t *scene = change->scene;
    const uint32_t hole = some_size(change);
    const uint32_t kept = 1 + below(change, 128);
    const uint32_t first = scene->count;
    while (allocate(scene, hole + kept)) {
    }
    const uint32_t end = scene->count;
    fill_up(change);
    for (uint32_t i = first; i < end; i++) {
        resize(&scene->live[i], kept);
    }
}

static void free_all(change_t *change)
{
    while (change->scene->count) {
        release(change->scene, change->scene->live);
    }
}

static void (*const changes[])(change_t *) = {change_size,
                                              change_target,
                                              allocate_one,
                                              allocate_run,
                                              fill_up,
                                              fill_with_pairs,
                                              ask_often,
                                              free_one,
                                              free_one,
                                              free_alike,
                                              resize_one,
                                              trim_one,
                                              trim_one,
                                              trim_all,
                                              crumble,
                                              free_all,
                                              isolate_one,
                                              thin_out_slabs,
                                              change_to_small_size,
                                              rehearse_request,
                                              start_slab,
                                              fill_first_regions};

#define CHANGES (sizeof changes / sizeof *changes)

void scene_vary(scene_t *scene, uint32_t seed)
{
    change_t change = {scene, seed};
    do {
        (scene->count ? changes[below(&change, CHANGES)] : allocate_run)(&change);
    } while (below(&change, 3));
}

/* ---- Copies ---------------------------------------------------------------------------------- */

extern char __data_start[], __bss_end[];

typedef uint32_t __attribute__((may_alias)) word_t;

static size_t static_bytes(void)
{
    return ((uintptr_t)__bss_end - (uintptr_t)__data_start + 7) & ~7U;
}

/* The ends of a block of ballast are copied, since an allocator may keep something there. */
#define BALLAST_END 64U

static size_t skipped_bytes(const scene_t *scene)
{
    return (scene->ballast_bytes - 2 * BALLAST_END) & ~7U;
}

size_t scene_bytes(const scene_t *scene)
{
    const size_t skipped = scene->ballast_count * skipped_bytes(scene);
    return static_bytes() + scene->heap_bytes - skipped + (sizeof *scene + 7) / 8 * 8;
}

/* Most of the search's time goes here. */
static void copy_words(word_t *to, const word_t *from, size_t bytes)
{
#pragma GCC unroll 16
    for (size_t i = 0; i < bytes / sizeof *to; i++) {
        to[i] = from[i];
    }
}

static char *transfer(char *copy, void *memory, size_t bytes, bool is_saving)
{
    copy_words(is_saving ? (void *)copy : memory, is_saving ? memory : (void *)copy, bytes);
    return copy + bytes;
}

/* The scene's head comes first, since it has the lengths of the rest. */
static void transfer_all(scene_t *scene, char *copy, bool is_saving)
{
    copy = transfer(copy, scene, offsetof(scene_t, live), is_saving);
    copy = transfer(copy, scene->live, scene->count * sizeof(block_t), is_saving);
    uint8_t *start = ARENA;
    for (uint32_t i = 0; i < scene->ballast_count; i++) {
        uint8_t *end = scene->ballast[i] + BALLAST_END;
        copy = transfer(copy, start, (size_t)(end - start), is_saving);
        start = end + skipped_bytes(scene);
    }
    copy = transfer(copy, start, (size_t)(ARENA + scene->heap_bytes - start), is_saving);
    transfer(copy, __data_start, static_bytes(), is_saving);
}

void scene_save(scene_t *scene, void *copy)
{
    transfer_all(scene, copy, true);
}

void scene_restore(scene_t *scene, void *copy)
{
    transfer_all(scene, copy, false);
}
