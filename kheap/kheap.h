/* kheap: a heap for bare-metal firmware.
 *
 * Words that this file uses:
 * - region:  one stretch of RAM that a heap manages. A heap has one or more.
 * - block:   a piece of a region, allocated or free. It is "live" from its allocation until its
 *            free. Its "tag" is a header of 4 bytes, just before it.
 * - slot:    a small block without a tag. Frequent requests of up to 96 bytes get one, from a
 *            "slab": 512 bytes cut into equal slots. The slabs of one slot size are a "pool".
 * - misuse:  a call with a wrong argument, such as a double free.
 * - damage:  bytes that something has overwritten, in the heap's own data or around a block.
 * - fault:   misuse or damage that kheap has noticed.
 * - bounded: the call's worst-case time depends on neither the heap's size nor its history, only
 *            on the number of regions. docs/timing.md has the figures. No call is bounded
 *            with KHEAP_ADDRESS_FIT or KHEAP_DEBUG.
 *
 * Rules that hold for every call:
 * - A `heap` argument must come from kheap_init or kheap_default, and must not be NULL.
 * - A block is aligned to KHEAP_ALIGNMENT, which by default is enough for any type.
 * - Misuse is refused: the call changes nothing, adds one to `errors` in kheap_stats_t, and calls
 *   the on_error hook.
 * - Calls on one heap must not overlap in time, unless you have chosen a KHEAP_LOCK.
 * - Your callbacks (hooks, watchers, `write` and `visit`) never run under that lock, and may use
 *   the heap. A task may be deleted while it is in one of them, with no harm to the heap.
 * - Without a KHEAP_LOCK, malloc and pvPortMalloc hold libc's or the kernel's lock for a whole
 *   call, callbacks included. */
#ifndef KHEAP_H
#define KHEAP_H

#include "kheap_config.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* KHEAP_VERSION is for comparisons: 1.2.0 is 10200. Version 1.0.0 has none of these macros. */
#define KHEAP_VERSION_MAJOR  1
#define KHEAP_VERSION_MINOR  2
#define KHEAP_VERSION_PATCH  0
#define KHEAP_VERSION_STRING "1.2.0"
#define KHEAP_VERSION                                                                              \
    (KHEAP_VERSION_MAJOR * 10000 + KHEAP_VERSION_MINOR * 100 + KHEAP_VERSION_PATCH)

#if SIZE_MAX < UINT32_MAX || UINTPTR_MAX < UINT32_MAX ||                                           \
    (defined(__INT_MAX__) && __INT_MAX__ < INT32_MAX)
#error "kheap needs a target whose int, size_t and pointers have 32 bits or more"
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* A region may have any size in this range, and any address. Other sizes are refused. The least is
 * 384 bytes by default, and more with the options that add to the heap's own data. */
#define KHEAP_MIN_REGION                                                                           \
    ((size_t)((!KHEAP_DEBUG              ? 384                                                     \
               : KHEAP_CHAIN_DEPTH <= 10 ? 1024                                                    \
                                         : 2048) +                                                 \
              (KHEAP_WATCH + KHEAP_BUDGETS) * 20 * sizeof(void *)))
#define KHEAP_MAX_REGION  ((size_t)256 * 1024 * 1024)
#define KHEAP_MAX_REGIONS 16

typedef struct kheap kheap_t;

/* An enum of one byte, since GCC and Clang give a plain one different sizes on Arm. */
#if defined(__GNUC__) || defined(__clang__)
#define KHEAP_ENUM enum __attribute__((packed))
#else
#define KHEAP_ENUM enum
#endif

typedef KHEAP_ENUM{
    KHEAP_OK = 0,
    /* A region was refused. */
    KHEAP_BAD_REGION,       /* NULL, of a size outside the limits, or wrapping the address space */
    KHEAP_REGION_OVERLAP,   /* it shares bytes with a region of this heap */
    KHEAP_TOO_MANY_REGIONS, /* the heap has KHEAP_MAX_REGIONS already */
    /* Misuse. */
    KHEAP_DOUBLE_FREE,     /* the memory is already free */
    KHEAP_FOREIGN_POINTER, /* the pointer is outside this heap, or this reserved pool */
    KHEAP_MISALIGNED,      /* the pointer is not a multiple of KHEAP_ALIGNMENT */
    KHEAP_NOT_A_BLOCK,     /* no live block starts there: a stale or interior pointer */
    KHEAP_BAD_ALIGNMENT,   /* the alignment asked for is not a power of two */
    KHEAP_POOL_IN_USE,     /* a reserved pool cannot be destroyed while it has live slots */
    /* Damage. */
    KHEAP_BAD_TAG,     /* a block's tag is impossible, or disagrees with its neighbour's */
    KHEAP_BAD_LINK,    /* a list of free blocks, or the bitmap of those lists, is wrong */
    KHEAP_BAD_POOL,    /* a slab, the directory of slabs or a reserved pool is wrong */
    KHEAP_BAD_CONTROL, /* a region's header is wrong, or the totals do not add up */
    /* Damage that KHEAP_DEBUG sees. KHEAP_BUDGETS sees the first too. */
    KHEAP_OVERRUN, KHEAP_UNDERRUN, KHEAP_WRITE_AFTER_FREE,
    /* Memory cannot be given back, since a live block is in it. This is not a fault. */
    KHEAP_REGION_IN_USE} kheap_error_t;

/* Your function that prints text, to a UART say. The text is not NUL-terminated, and lines end in
 * "\n". `context` is whatever you passed to kheap along with the function. */
typedef void (*kheap_write_fn)(void *context, const char *text, size_t length);

/* ---- The default heap ------------------------------------------------------------------------ */

/* Returns the heap that kmalloc, malloc and pvPortMalloc use. It lies between the linker symbols
 * __kheap_start and __kheap_end; the FreeRTOS port also gives it the kernel's heap memory. Returns
 * NULL if there is no such memory, or if kheap_init would refuse it.
 * The first use of this heap runs kheap_init, under the lock. Call this once at start-up to keep
 * that out of a time-critical path. */
kheap_t *kheap_default(void);

/* kheap_alloc, kheap_calloc, kheap_realloc and kheap_free on the default heap. If there is none,
 * they do nothing and return NULL. */
void *kmalloc(size_t size);
void *kcalloc(size_t count, size_t size);
void *krealloc(void *pointer, size_t size);
void kfree(void *pointer);

/* ---- Heaps and regions ----------------------------------------------------------------------- */

/* Makes a heap in `memory`, whose contents do not matter. The heap keeps its own data there too,
 * so it never has to be destroyed. If there was a heap in this memory before, its blocks are gone,
 * and freeing one is misuse. Returns NULL, and writes nothing, if `memory` is NULL or wraps the
 * address space, or if `size` is outside KHEAP_MIN_REGION to KHEAP_MAX_REGION.
 * RAM with ECC or parity must have been written once, all of it, before any call gives it to a
 * heap: kheap reads a few bytes that an earlier heap may have left, and writes single bytes.
 * Cost: a constant, plus clearing tables of about 0.2% of the region. */
kheap_t *kheap_init(void *memory, size_t size);

/* Adds a region to the heap. Regions may be added in any order of address, and may touch, but a
 * block never spans two. A region gets the lowest number that is unused, so they count from 0 in
 * the order they were added. Requests try them in that order, and a call that one region serves
 * touches no later one. Returns KHEAP_OK, or why the region was refused; its memory is then left
 * untouched. Cost: that of kheap_init, outside the lock. */
kheap_error_t kheap_add_region(kheap_t *heap, void *memory, size_t size);

/* Extends the region that ends just where `memory` starts, as sbrk does. The new bytes merge with a
 * free block at the old end, so one block can span both. on_out_of_memory may call this. Returns
 * KHEAP_BAD_REGION if no region ends there, if `size` is 0, or if the region would pass
 * KHEAP_MAX_REGION; or KHEAP_REGION_OVERLAP; or damage that KHEAP_HARDEN finds at the old end.
 * Refused memory is left untouched.
 * Cost: moving the region's tables, about 0.2% of its size, under the lock. */
kheap_error_t kheap_grow_region(kheap_t *heap, void *memory, size_t size);

/* Give back the last `size` bytes of a region, or all of it, so that they can be powered down or
 * used for something else. kheap does not touch them afterwards, and other regions keep their
 * numbers. kheap_grow_region and kheap_add_region bring them back. Both calls change nothing, and
 * return KHEAP_REGION_IN_USE, if a live block is in the way. They return KHEAP_BAD_REGION if there
 * is no such region, if what is left, rounded up to the alignment, is below KHEAP_MIN_REGION, or
 * for removing region 0, which holds the heap.
 * Cost: shrinking costs what growing does. Removing is bounded. */
kheap_error_t kheap_shrink_region(kheap_t *heap, size_t region, size_t size);
kheap_error_t kheap_remove_region(kheap_t *heap, size_t region);

/* Sets a region apart, or ends that. Only requests that name such a region are served there. Its
 * live blocks stay, and can still be freed, or resized where they are. The setting belongs to the
 * number, so make it before kheap_add_region if no other block may ever land there. Returns
 * KHEAP_BAD_REGION for region 0, or for KHEAP_MAX_REGIONS or more. Bounded. */
kheap_error_t kheap_set_apart(kheap_t *heap, size_t region, bool apart);

/* Whether a pointer points into one of this heap's blocks, live or free. Any pointer may be passed.
 * If one heap lives in a block of another, both say yes, so ask the inner one first. Bounded. */
bool kheap_owns(kheap_t *heap, const void *pointer);

/* ---- Blocks ---------------------------------------------------------------------------------- */

/* Returns a block of at least `size` bytes. If there is no room, it runs the on_out_of_memory hook.
 * If that does not help, it returns NULL and adds one to `failures`. Size 0 just returns NULL.
 * Bounded.
 *
 * Two kinds of request always succeed: one for a size that has just been freed, and one of 1 KiB
 * or more if any free block is an eighth larger. KHEAP_POWER_OF_TWO first rounds the size up, and
 * an option that adds bytes to each block, such as KHEAP_DEBUG, first adds those. A region that is
 * set apart does not count. */
void *kheap_alloc(kheap_t *heap, size_t size);

/* As kheap_alloc, for `count` * `size` zeroed bytes; a product that overflows fails.
 * Bounded, plus the zeroing, which is done outside the lock. */
void *kheap_calloc(kheap_t *heap, size_t count, size_t size);

/* As kheap_alloc, for a block that will outlive most others, such as a session among packets. It is
 * placed near the end of a region, where it is less likely to split the free memory. It gets a slot
 * only as a last resort, so many small blocks are better off with kheap_alloc. Bounded, but it
 * looks through all the lists of free blocks: about 50 in a region of 32 KiB. */
void *kheap_lasting_alloc(kheap_t *heap, size_t size);

/* Resizes a block, in place if it can, and keeps its contents. A NULL `pointer` allocates; size 0
 * frees and returns NULL. Shrinking never fails, and runs no hook; a slot that shrinks by half or
 * more moves, if there is room. On failure or misuse it returns NULL, and the block stays as it
 * was. Bounded, plus the copy, which is done outside the lock. */
void *kheap_realloc(kheap_t *heap, void *pointer, size_t size);

/* As kheap_alloc and kheap_realloc, at an address that is a multiple of `alignment`, which must be
 * a power of two. They first try a few free blocks that may happen to lie right, among them the one
 * freed last. Failing that, they need a free block of about `size` + `alignment` bytes, and leave
 * the unused part free. A block does not remember its alignment, so kheap_realloc may lose it.
 * Bounded, plus any copy. */
void *kheap_aligned_alloc(kheap_t *heap, size_t alignment, size_t size);
void *kheap_aligned_realloc(kheap_t *heap, void *pointer, size_t alignment, size_t size);

/* The same, but only in one region, such as the one that DMA can reach. A number that no region has
 * is misuse. Pass an `alignment` of 1 if you need none. Free the block with kheap_free.
 * kheap_realloc may move it to any region; kheap_region_realloc keeps it in this one, or brings it
 * here. Bounded, plus any copy. */
void *kheap_region_alloc(kheap_t *heap, size_t region, size_t alignment, size_t size);
void *kheap_region_realloc(kheap_t *heap, void *pointer, size_t region, size_t alignment,
                           size_t size);

/* Frees a block; NULL does nothing. Any other pointer that is not a live block of this heap is
 * misuse; docs/design.md says which mistakes are always caught. Bounded; KHEAP_WIPE adds the
 * zeroing, which is done outside the lock. */
void kheap_free(kheap_t *heap, void *pointer);

/* How many bytes of a block may be used: at least what was asked for. Returns 0 for NULL, and for
 * misuse as in kheap_free. Bounded. */
size_t kheap_usable_size(kheap_t *heap, const void *pointer);

/* ---- Reserved pools -------------------------------------------------------------------------- */

typedef struct kheap_pool kheap_pool_t;

#define KHEAP_MAX_POOL_SLOTS 65534

/* Makes a reserved pool: `count` slots of `slot_size` bytes, set aside in one block of the heap.
 * They stay available however full or fragmented the heap becomes. Returns NULL if either number is
 * 0 or `count` is above KHEAP_MAX_POOL_SLOTS. If there is no room, it fails as kheap_alloc does.
 * Bounded, plus O(count) outside the lock. */
kheap_pool_t *kheap_pool_create(kheap_t *heap, size_t slot_size, size_t count);

/* The same, with each slot at a multiple of `alignment`, which must be a power of two. Slots are
 * padded to a multiple of it too. So if it is the size of a cache line, no slot shares a line. */
kheap_pool_t *kheap_pool_create_aligned(kheap_t *heap, size_t alignment, size_t slot_size,
                                        size_t count);

/* The same, in one region, as kheap_region_alloc chooses it. */
kheap_pool_t *kheap_region_pool_create(kheap_t *heap, size_t region, size_t alignment,
                                       size_t slot_size, size_t count);

/* Returns a free slot, the one freed last if any was. If all are live it returns NULL, and does not
 * run on_out_of_memory. Bounded. */
void *kheap_pool_alloc(kheap_pool_t *pool);

/* Frees a slot; NULL does nothing. Anything but a live slot of this pool is misuse, and is always
 * caught. Bounded. */
void kheap_pool_free(kheap_pool_t *pool, void *slot);

/* Frees the pool; NULL does nothing. While any slot is live, this is misuse and returns
 * KHEAP_POOL_IN_USE. Using a destroyed pool is misuse too. Once its memory has been overwritten,
 * that is still refused, but is reported only if the pool was in the default heap. Bounded. */
kheap_error_t kheap_pool_destroy(kheap_pool_t *pool);

/* ---- Hooks ----------------------------------------------------------------------------------- */

typedef struct {
    kheap_error_t kind;
    const void *address; /* the pointer that was refused, or where the damage is */
    const void *caller;  /* the return address of the call that was refused, or NULL */
    /* Filled by KHEAP_DEBUG where it knows them, and otherwise zero. */
    const void *block; /* the block concerned, */
    size_t size;       /* the size that was requested for it, */
    uint32_t sequence; /* and which allocation it was, counting from 1 */
    const void *allocated_by;
    const void *freed_by;
    kheap_t *heap; /* where kheap_print_fault can learn more, or NULL */
} kheap_fault_t;

/* Either function may be NULL. Each runs in the task or interrupt whose call caused it, so several
 * may be in one hook at the same time. A hook's own calls do not run it again; for that, kheap must
 * know who calls. See kheap_current_task. */
typedef struct {
    /* Called for each misuse, and for damage that a call runs into. A fault in a call that this
     * hook makes is only counted. */
    void (*on_error)(void *context, const kheap_fault_t *fault);
    /* Runs once for a request that cannot be met. It may free memory, or add or grow a region, and
     * return true to have the request tried once more. */
    bool (*on_out_of_memory)(void *context, kheap_t *heap, size_t size);
    void *context;
} kheap_hooks_t;

/* The heap keeps the pointer, so `hooks` must outlive its use. NULL removes the hooks. It also
 * forgets which hooks are running, so after it a hook's own calls can run that hook again. */
void kheap_set_hooks(kheap_t *heap, const kheap_hooks_t *hooks);

#define KHEAP_ANY_REGION SIZE_MAX

typedef struct kheap_budget kheap_budget_t;

/* A request that cannot be met. */
typedef struct {
    size_t size;
    size_t alignment; /* at least KHEAP_ALIGNMENT */
    size_t region;    /* the one that the request names, or KHEAP_ANY_REGION */
    /* If kheap_grow_region adds at least this to a region that may serve the request, and no other
     * call comes between, the request succeeds. It is 0 if growing cannot help. */
    size_t growth;
    size_t tries;           /* how often the hook has run for this request before */
    kheap_budget_t *budget; /* the one that refused, or NULL if it was the heap that ran out */
} kheap_shortage_t;

/* As kheap_hooks_t, but the second hook learns more, and runs for a request over its budget too.
 * The request is tried again each time that it returns true. So it can free one block of a cache at
 * a time, and must return false when it has done nothing. Each try is bounded. */
typedef struct {
    void (*on_error)(void *context, const kheap_fault_t *fault);
    bool (*on_shortage)(void *context, kheap_t *heap, const kheap_shortage_t *shortage);
    void *context;
} kheap_shortage_hooks_t;

/* As kheap_set_hooks. A heap has one set of hooks, so either call replaces what the other set. */
void kheap_set_shortage_hooks(kheap_t *heap, const kheap_shortage_hooks_t *hooks);

/* Call this in a hook, just before you leave it by longjmp or an exception. Otherwise this task's
 * later calls from deeper in its stack are taken for the hook's own. The heap is whole at that
 * moment. A block that was to be resized is as it was, unless the hook is told of damage. An
 * exception needs kheap.c compiled with -fexceptions. Without a KHEAP_LOCK, leaving a hook of
 * malloc or pvPortMalloc in this way leaves libc's or the kernel's lock taken. Bounded. */
void kheap_leave_hooks(kheap_t *heap);

/* Says which task is running, by its handle or a small number, but not NULL. The FreeRTOS port
 * defines it. With another RTOS you do, as in `return tx_thread_identify();`. kheap itself knows an
 * interrupt: on a Cortex-M by its number, and on RISC-V with KHEAP_LOCK_IRQ by the mask.
 * The library's own definition returns NULL. A call is then taken for a hook's own if it comes from
 * less than 4 KiB further down the stack. kheap keeps track of four running hooks at a time; beyond
 * that, a hook's own call may run it once more. While a task is in a hook, another whose value
 * differs by an exact multiple of 65,535 is taken for it. */
const void *kheap_current_task(void);

/* Call this when a task is deleted, if a new one may get the same value. The heap then forgets that
 * it was in a hook, or tied to a budget. The FreeRTOS port makes this call itself for tasks that
 * came from xTaskCreate. Bounded. */
void kheap_forget_task(kheap_t *heap, const void *task);

/* Returns the kind of the latest fault that `errors` counted, or KHEAP_OK if there was none. It
 * also sets the `kind`, `address`, `caller` and `heap` of `fault`. It works with no hook set.
 * Bounded. */
kheap_error_t kheap_last_fault(kheap_t *heap, kheap_fault_t *fault);

/* A few words for an error, such as "double free". Never NULL. */
const char *kheap_error_name(kheap_error_t error);

/* Writes a fault as a report that people and kheap-view can read. */
void kheap_print_fault(const kheap_fault_t *fault, kheap_write_fn write, void *context);

/* ---- How much is free ------------------------------------------------------------------------ */

/* The bytes in all free blocks, tags included, and the low-water mark of that figure since
 * kheap_init or kheap_reset_peak. A whole slab counts as used while any of its slots is live, or in
 * the quarantine. The mark errs low: it also counts as used the one empty slab that is kept, and
 * all of the quarantine. Adding or growing a region raises it, as if those bytes had always been
 * free, and giving memory back lowers it likewise. Regions that are set apart count too.
 * Bounded, so an interrupt handler that may allocate may call these too. kheap_free_bytes reads
 * every region. */
size_t kheap_free_bytes(kheap_t *heap);
size_t kheap_min_free_bytes(kheap_t *heap);

/* ---- Looking inside --------------------------------------------------------------------------
 * These calls walk the heap, so they cost O(blocks), but they hold the lock for only one bounded
 * step at a time. They change nothing. Blocks in KHEAP_DEBUG's quarantine count as free. On a
 * damaged heap they stop at the damage.
 *
 * Other tasks may use the heap meanwhile. The calls still end, and report no false damage, but the
 * result is not a snapshot of one moment. If several walks run at once while blocks are being
 * freed, one may have to find its place again, and may then hold the lock for longer steps. */

typedef struct {
    size_t total_bytes;    /* all regions: used_bytes + free_bytes + overhead_bytes */
    size_t used_bytes;     /* the usable size of live blocks and slots */
    size_t free_bytes;     /* the same for free ones, without the slots of reserved pools */
    size_t overhead_bytes; /* kheap's own data, and the free slots of reserved pools */
    size_t peak_bytes;     /* the most ever in use at once, with tags and whole slabs */
    size_t largest_free;   /* a request of this size succeeds now, and one byte more fails */
    size_t used_blocks;
    size_t free_blocks;
    size_t failures; /* requests that got NULL for lack of memory */
    size_t errors;   /* faults that calls ran into; see kheap_last_fault */
} kheap_stats_t;

void kheap_stats(kheap_t *heap, kheap_stats_t *stats);

/* The same for one region, counting from 0. `largest_free` is then the limit of kheap_region_alloc
 * there. `peak_bytes`, `failures` and `errors` are the whole heap's. If there is no such region, it
 * zeroes `stats` and returns KHEAP_BAD_REGION. That is not misuse, so a loop can end on it. For a
 * region that was removed from between others, it zeroes `stats` and returns KHEAP_OK. */
kheap_error_t kheap_region_stats(kheap_t *heap, size_t region, kheap_stats_t *stats);

/* Restarts `peak_bytes` and kheap_min_free_bytes from what is in use now. Bounded. */
void kheap_reset_peak(kheap_t *heap);

typedef struct {
    void *address;
    size_t size; /* usable bytes */
    bool used;
    bool pooled;   /* it is a slot, */
    bool reserved; /* and belongs to a reserved pool */
} kheap_block_t;

/* Calls `visit` for every block and slot, region by region in address order, until it returns
 * false. Returns KHEAP_OK, or the damage that ended the walk. */
typedef bool (*kheap_visit_fn)(void *context, const kheap_block_t *block);
kheap_error_t kheap_walk(kheap_t *heap, kheap_visit_fn visit, void *context);

/* Verifies every tag, list, bitmap, slab and total, and with KHEAP_DEBUG the guard bytes around
 * every block. Returns the first damage, or KHEAP_OK. kheap_find_damage also says where it is.
 * Neither calls on_error. */
kheap_error_t kheap_check(kheap_t *heap);
kheap_error_t kheap_find_damage(kheap_t *heap, kheap_fault_t *fault);

/* Writes a map of each region and pool, and the totals, one line of at most 80 columns per call of
 * `write`. The verbose form adds every block and free list. docs/formats.md has the format. */
void kheap_dump(kheap_t *heap, kheap_write_fn write, void *context);
void kheap_dump_verbose(kheap_t *heap, kheap_write_fn write, void *context);

/* ---- Whose block is this? -------------------------------------------------------------------- */

typedef KHEAP_ENUM{
    KHEAP_OUTSIDE_HEAP,   KHEAP_IN_CONTROL_DATA, /* kheap's own bytes, such as a tag */
    KHEAP_IN_FREE_MEMORY, KHEAP_IN_LIVE_BLOCK,
    KHEAP_IN_FREED_BLOCK, /* only KHEAP_DEBUG knows this, until the memory is used again */
    KHEAP_PLACE_UNKNOWN   /* damage hides the answer, and `facts.kind` says which */
} kheap_place_t;

typedef struct {
    kheap_place_t place;
    ptrdiff_t offset;    /* of the address from `facts.block`; negative in the front guard */
    kheap_fault_t facts; /* the address, and what this build knows of its block */
} kheap_owner_t;

/* kheap_owner finds the block that holds an address, fills in `owner`, and returns `owner->place`.
 * Any address may be passed. kheap_print_owner writes the answer as a report. Neither takes the
 * lock, changes the heap or runs a hook, so a HardFault handler may call them, also on a damaged
 * heap. If another task uses the heap meanwhile, the answer may be out of date, or unknown; no
 * memory may be given back then.
 * Cost: O(blocks); under KHEAP_DEBUG, in free memory, also O(size of that free block). */
kheap_place_t kheap_owner(kheap_t *heap, const void *address, kheap_owner_t *owner);
void kheap_print_owner(const kheap_owner_t *owner, kheap_write_fn write, void *context);

/* ---- Only with KHEAP_DEBUG or KHEAP_CALLERS -------------------------------------------------- */

#if KHEAP_DEBUG || KHEAP_CALLERS
/* kheap_leaks writes what was allocated since the last kheap_mark (or ever) and is still live,
 * grouped by call chain, largest first. kheap_mark is bounded. kheap_leaks walks the heap as
 * kheap_walk does: once for each chain, and about (chains / 12)^2 times more to sort them. */
void kheap_mark(kheap_t *heap);
void kheap_leaks(kheap_t *heap, kheap_write_fn write, void *context);
#endif

/* ---- Only with KHEAP_DEBUG ------------------------------------------------------------------- */

#if KHEAP_DEBUG
/* The quarantine keeps a freed block out of use, so that a write to it can be seen. The block stays
 * until `bytes` more have been freed, guard bytes included, or until a request needs its memory.
 * KHEAP_QUARANTINE gives the first value; 0 turns the quarantine off. If `bytes` is lowered, this
 * call checks and releases the blocks that no longer fit. Cost: O(their size). */
void kheap_set_quarantine(kheap_t *heap, size_t bytes);
#endif

/* ---- Only with KHEAP_WATCH or KHEAP_DEBUG ---------------------------------------------------- */

#if KHEAP_WATCH || KHEAP_DEBUG
typedef KHEAP_ENUM{KHEAP_ALLOCATED, KHEAP_RESIZED, KHEAP_FREED, KHEAP_FAILED} kheap_event_kind_t;

typedef struct {
    kheap_event_kind_t kind;
    void *old_block;    /* what was resized or freed, or failed to be resized; or NULL */
    void *block;        /* what the call returns, or NULL */
    size_t size;        /* what was asked for; for a free, the usable size */
    size_t alignment;   /* at least KHEAP_ALIGNMENT */
    const void *caller; /* the call's return address */
} kheap_event_t;

/* Has `watch` called for each allocation, resize, free and failed request, through any entry, in
 * the task that made it. NULL ends that. It learns of a block after its allocation and before its
 * free, so it never sees an address handed out twice. A reserved pool counts as one block. Misuse
 * is for on_error. Calls that `watch` makes itself are watched too. If a task is deleted in it, a
 * block that its call was giving up is lost, also to kheap_budget_free_all. Bounded. */
typedef void (*kheap_watch_fn)(void *context, kheap_t *heap, const kheap_event_t *event);
void kheap_watch(kheap_t *heap, kheap_watch_fn watch, void *context);

/* Starts a trace, or ends it if `write` is NULL. It first walks the heap, and writes its regions
 * and live blocks. From then on, each allocation, resize, free and failed request gets a numbered
 * record. Records of calls made while `write` runs are queued; if the queue overflows, a line says
 * how many were lost. If a task is deleted inside `write`, all later records are lost in that way,
 * until you start a new trace. A trace and a watcher work side by side.
 * Without KHEAP_DEBUG the records have no callers, and wait until they fill a line, a request fails
 * or the trace ends. Only one heap at a time can then be traced. */
void kheap_trace(kheap_t *heap, kheap_write_fn write, void *context);
#endif

/* ---- Only with KHEAP_BUDGETS ------------------------------------------------------------------
 * A budget is an account with a limit, so that one library or task cannot use up a shared heap. It
 * sets no memory aside. A block counts as its size plus 8, rounded up to KHEAP_ALIGNMENT. It stays
 * with the budget that paid for it, whoever resizes or frees it, and through whichever call.
 * A request past the limit fails as if the heap were full, but runs no on_out_of_memory, and adds
 * only to the budget's `failures`. Reserved pools are charged to no budget. */

typedef struct {
    const char *name;
    size_t limit;
    size_t live_bytes;
    size_t peak_bytes; /* since kheap_reset_peak */
    size_t failures;   /* requests that got NULL, from the budget or from the heap */
} kheap_budget_stats_t;

#if KHEAP_BUDGETS
#define KHEAP_BUDGET_NAME 15 /* the longest name */
#define KHEAP_MAX_TIES    (2 * KHEAP_BUDGETS)

/* Makes a budget, which lasts as long as the heap. The name is copied. Returns NULL if the heap has
 * KHEAP_BUDGETS already, or unless the name is 1 to 15 printable characters without a space.
 * Bounded. */
kheap_budget_t *kheap_budget_create(kheap_t *heap, const char *name, size_t limit);

/* A limit below the live bytes frees nothing; requests fail until they are below it. Bounded. */
void kheap_budget_set_limit(kheap_budget_t *budget, size_t limit);

/* Bounded. */
void kheap_budget_stats(kheap_budget_t *budget, kheap_budget_stats_t *stats);

/* As kheap_alloc and the rest, on the budget's heap. A new block is charged to the budget. */
void *kheap_budget_alloc(kheap_budget_t *budget, size_t size);
void *kheap_budget_calloc(kheap_budget_t *budget, size_t count, size_t size);
void *kheap_budget_realloc(kheap_budget_t *budget, void *pointer, size_t size);
void *kheap_budget_aligned_alloc(kheap_budget_t *budget, size_t alignment, size_t size);
void kheap_budget_free(kheap_budget_t *budget, void *pointer);

/* Ties a task to a budget of this heap, or unties it if `budget` is NULL. `task` is what
 * kheap_current_task returns in it: on FreeRTOS, its TaskHandle_t. Each block that the task gets
 * from this heap is then charged to that budget, unless the call names another. That covers malloc,
 * new and pvPortMalloc, and so what libc and the kernel allocate in its calls. Interrupts are not
 * charged. Returns false if `task` is NULL, the budget is another heap's, or KHEAP_MAX_TIES tasks
 * are tied already. Bounded; an allocation looks through the tied tasks. */
bool kheap_tie_task(kheap_t *heap, const void *task, kheap_budget_t *budget);

/* Frees every block that is charged to the budget, and returns how many. Nothing may use or free
 * those blocks during the call, or later. It walks the heap as kheap_walk does, so it costs
 * O(blocks), holds the lock for bounded steps, and stops at damage. */
size_t kheap_budget_free_all(kheap_budget_t *budget);
#endif

/* ---- Only with KHEAP_LOCK_USER: you define these two ----------------------------------------- */

#if KHEAP_LOCK == KHEAP_LOCK_USER
/* They must keep all other callers out, and order memory as a mutex does. kheap never nests them.
 * `state` is what kheap_lock returned, such as an interrupt mask. `heap` is NULL while the default
 * heap is being made. docs/locks.md has recipes. */
uintptr_t kheap_lock(kheap_t *heap);
void kheap_unlock(kheap_t *heap, uintptr_t state);
#endif

#ifdef __cplusplus
}
#endif

#endif
