/* A heap in some state, and a call that is about to be made on it.
 *
 * A scene is changed only through the adapter's calls, so each state is one that firmware can
 * reach. It is saved by copying the heap's memory and the program's static data. So whatever must
 * outlive a scene, such as the search's own state, cannot be static. */
#ifndef SCENE_H
#define SCENE_H

#include <stddef.h>
#include <stdint.h>

#define MOST_BLOCKS  1024U
#define MOST_BALLAST 16U
#define SMALL        96U /* the largest request that a pool serves */

typedef struct {
    uint8_t *memory;
    uint32_t size;
} block_t;

/* The arguments of the coming call. Each kind of call uses those that it needs. */
typedef struct {
    uint32_t size;
    uint32_t alignment;
    uint32_t offset; /* from ARENA: of the block to free or resize, or of any byte for a misuse */
} request_t;

typedef struct {
    uint32_t heap_bytes; /* from ARENA to the end of the last region */
    uint32_t region_bytes;

    /* A block in each region, in address order, that is never freed or copied. It lets a region be
     * large, and so have large tables, while the part that varies is small. */
    uint32_t ballast_bytes;
    uint32_t ballast_count;
    uint8_t *ballast[MOST_BALLAST];

    request_t request;
    uint32_t count;
    block_t live[MOST_BLOCKS];
} scene_t;

/* Varies the heap or the request a little. The same seed gives the same change. */
void scene_vary(scene_t *scene, uint32_t seed);

/* The live block nearest to the request's offset, or NULL if none is live. */
block_t *scene_target(scene_t *scene);

/* The same. A free has no size of its own, so the request takes that of the block. */
block_t *scene_target_to_free(scene_t *scene);

/* The bytes that a copy needs, a multiple of 8. */
size_t scene_bytes(const scene_t *scene);
void scene_save(scene_t *scene, void *copy);
void scene_restore(scene_t *scene, void *copy);

#endif
