/* A heap, and beside it a plain list of what its user holds. Each call is made on both, and any
 * disagreement fails the test. Every block is filled, and verified before it is let go. */
#ifndef MODEL_H
#define MODEL_H

#include "kheap.h"
#include "random.h"

#define MODEL_BLOCKS  64
#define MODEL_POOLS   2
#define MODEL_BUDGETS (KHEAP_BUDGETS ? 2 : 0)
#define MODEL_JUNK    0xa5

/* For a function that touches bytes which the user does not hold. */
#define MODEL_UNCHECKED __attribute__((no_sanitize_address))

typedef struct {
    uint8_t *bytes; /* NULL if this entry is empty */
    size_t size;
    kheap_pool_t *pool; /* that it came from, if a reserved one */
    uint16_t alignment; /* that it was allocated with, or 0 if none or if it was resized since */
    uint8_t seed;
    uint8_t budget; /* that paid for it, counting from 1, or 0 */
} model_block_t;

typedef struct {
    kheap_pool_t *pool;
    size_t alignment;
    size_t slot_size;
    size_t slots_left;
} model_pool_t;

typedef struct {
    uint8_t *start;
    size_t size;
} model_range_t;

typedef struct {
    kheap_budget_t *budget;
    size_t limit;
    size_t failures;
} model_budget_t;

/* A copy of this and of the arena, put back in the same place, restores a state. */
typedef struct {
    kheap_t *heap;
    kheap_hooks_t hooks;
    kheap_shortage_hooks_t shortage_hooks;
    model_range_t
        arena; /* the first region is at its bottom, and later ones go from its top down */
    model_range_t regions[KHEAP_MAX_REGIONS]; /* of size 0 if there is none with that number */
    size_t region_count;                      /* the highest number, plus one */
    uint32_t apart;                           /* a bit for each number */
    size_t fresh_largest;
    size_t least_free; /* that was seen between calls, since the heap gained memory or a new peak */
    model_block_t blocks[MODEL_BLOCKS];
    model_pool_t pools[MODEL_POOLS];
    model_block_t *busy;       /* in a call, so not for the hook to free */
    model_block_t *victim;     /* what the out-of-memory hook frees */
    bool hook_may_grow;        /* the first region, if it has no victim */
    bool is_wrecked;           /* by stray writes, so any call may report damage */
    bool must_succeed;         /* the hook has grown a region by as much as it was told to */
    model_budget_t budgets[3]; /* counting from 1 */
    uint8_t named_budget;      /* through which calls are made, or 0 */
    uint8_t tied_budget;
    uintptr_t watched; /* the sum of the addresses that the watcher takes for live */
    unsigned walks;    /* that are under way */
    void *stale;       /* a pointer that was freed */
    size_t calls;
    size_t failures;
    size_t errors;
    size_t reported;
    kheap_fault_t last_fault;
    uint8_t seed;
} model_t;

/* ---- regions.c ------------------------------------------------------------------------------- */

/* `memory` is full of MODEL_JUNK. Its last `spare` bytes are kept for growth and later regions. */
void model_start(model_t *model, void *memory, size_t size, size_t spare);

/* These offer the heap `size` bytes: `gap` bytes below the latest region, and just after a region.
 * They give whether it took them, which must be as the contract says. */
bool model_add_region(model_t *model, size_t gap, size_t size);
bool model_grow_region(model_t *model, size_t number, size_t size);

/* These ask for memory back. They give whether they got it; if not, something must be in the way.
 */
bool model_shrink_region(model_t *model, size_t number, size_t size);
bool model_remove_region(model_t *model, size_t number);

void model_set_apart(model_t *model, size_t number, bool apart);

static inline bool model_has_region(const model_t *model, size_t number)
{
    return number < model->region_count && model->regions[number].size;
}

/* The number of the region that holds all these bytes, or `region_count`. */
size_t model_region_of(const model_t *model, const void *bytes, size_t size);

/* No byte of the arena outside the regions was written, and the heap owns none of them. */
void model_verify_gaps(const model_t *model);

/* ---- hooks.c --------------------------------------------------------------------------------- */

/* What kheap_current_task gives. A test of several tasks changes it. */
extern const void *model_task;

/* Sets one of the two kinds of hooks, and a watcher if this build has them. */
void model_set_hooks(model_t *model, bool for_shortages);

/* The watcher has been told of exactly the blocks that are live. */
void model_verify_watcher(const model_t *model);

/* ---- budgets.c. Without KHEAP_BUDGETS there are none, and these do nothing. -------------------
 */

void model_start_budgets(model_t *model);

/* Changes a limit, the budget that calls name or the one that the task is tied to, or frees all. */
void model_use_budgets(model_t *model, uint32_t bits);
void model_use_no_budget(model_t *model);

/* The budget that pays for a request on this entry, and whether that must refuse it. */
uint8_t model_payer(const model_t *model, const model_block_t *block, bool can_name_one);
bool model_is_over_budget(const model_t *model, uint8_t payer, size_t old_size, size_t size);

/* The plain, aligned or resizing call, through the budget that calls name. */
void *model_call_for_size(model_t *model, void *old, size_t alignment, size_t size);

void model_verify_budgets(const model_t *model);

/* ---- calls.c --------------------------------------------------------------------------------- */

/* Allocates an empty entry, or resizes a full one. An alignment of 0 means the plain call. */
bool model_set_size(model_t *model, model_block_t *block, size_t alignment, size_t size);
bool model_set_size_in(model_t *model, model_block_t *block, size_t region, size_t alignment,
                       size_t size);
void model_alloc_lasting(model_t *model, model_block_t *block, size_t size);
void model_calloc(model_t *model, model_block_t *block, size_t size);
void model_free(model_t *model, model_block_t *block);
void model_use_all(model_t *model, model_block_t *block);

/* Frees a block, and requires that its size and alignment can be had again. */
void model_replace(model_t *model, model_block_t *block);

/* Misuse, which must be refused and counted. */
void model_free_again(model_t *model, bool by_realloc);
void model_free_inside(model_t *model, const model_block_t *block, size_t offset);

/* An alignment of 0 means the plain call, and `region` may be KHEAP_ANY_REGION. Destroying is
 * refused while slots are out. */
void model_create_pool(model_t *model, model_pool_t *pool, size_t region, size_t alignment,
                       size_t slot_size, size_t count);
void model_destroy_pool(model_t *model, model_pool_t *pool, bool then_use_it);
void model_take_slot(model_t *model, model_block_t *block, model_pool_t *pool);

/* ---- bytes.c --------------------------------------------------------------------------------- */

void model_fill(model_block_t *block, size_t from);
void model_verify_bytes(const model_block_t *block, size_t length);

/* Whether there are a few bytes in a row that model_fill could have written. */
bool model_has_remains(const void *memory, size_t size);

/* ---- verify.c -------------------------------------------------------------------------------- */

/* Lets go of the blocks that a debug build's quarantine holds back. */
void model_settle(model_t *model);

/* kheap_check passes, and a walk, the statistics and the model agree. Gives `largest_free`. */
size_t model_verify(model_t *model);

/* A request of `largest_free` succeeds, and one byte more fails: in the heap, and in one region. */
void model_verify_largest(model_t *model);
void model_verify_region(model_t *model, size_t region);

/* Frees everything, and requires the heap to be whole again. */
void model_finish(model_t *model);

/* ---- steps.c and walks.c --------------------------------------------------------------------- */

/* Makes the call that these bits stand for. Any bits will do. */
void model_step(model_t *model, uint32_t bits);

/* Takes steps from inside a walk or a dump, which may be abandoned half way. */
void model_meddle(model_t *model, uint32_t bits);

/* Overwrites every free slot, as a program that uses stale pointers would. */
void model_scribble(model_t *model, uint8_t value);

#endif
