/* Stands in for FreeRTOS's heap_4.c and heap_5.c.
 *
 * There is one heap, and kheap_default gives it. It starts with the regions of
 * vPortDefineHeapRegions if that call comes first, and otherwise with ucHeap. The region between
 * __kheap_start and __kheap_end, if the linker script has one, comes after those. */

#define KH_PORT KH_VIA_FREERTOS

#include "../kheap_freertos.h"
#include "kh_scheduler.h"
#include "kh_stacks.h"

#ifndef configHEAP_CLEAR_MEMORY_ON_FREE
#define configHEAP_CLEAR_MEMORY_ON_FREE 0
#endif

#if defined(configSUPPORT_DYNAMIC_ALLOCATION) && configSUPPORT_DYNAMIC_ALLOCATION == 0
#error "kheap/port/freertos.c needs configSUPPORT_DYNAMIC_ALLOCATION"
#endif
#if defined(configENABLE_HEAP_PROTECTOR) && configENABLE_HEAP_PROTECTOR && !KHEAP_HARDEN
#error "configENABLE_HEAP_PROTECTOR needs KHEAP_HARDEN=1, which checks links in place of a canary"
#endif
#if configHEAP_CLEAR_MEMORY_ON_FREE && KHEAP_BUDGETS && !KHEAP_WIPE
#error "configHEAP_CLEAR_MEMORY_ON_FREE needs KHEAP_WIPE=1 beside KHEAP_BUDGETS"
#endif
#if HAS_SEVERAL_CORES && KHEAP_LOCK == KHEAP_LOCK_IRQ
#error "KHEAP_LOCK_IRQ guards one core: with configNUMBER_OF_CORES > 1, choose another KHEAP_LOCK"
#endif

#if configUSE_MALLOC_FAILED_HOOK == 1
void vApplicationMallocFailedHook(void); /* older kernels do not declare it */
#else
#define vApplicationMallocFailedHook() ((void)0)
#endif

#if HAS_MPU
__attribute__((used)) const char KH_CONFLICT_UNDER_MPU = 0;
#endif

/* CMSIS-RTOS2 names heap_5 in one of these two ways. It then makes a region of its own, of
 * configTOTAL_HEAP_SIZE bytes. */
#if !defined(configTOTAL_HEAP_SIZE) || defined(USE_FreeRTOS_HEAP_5) ||                             \
    defined(RTE_RTOS_FreeRTOS_HEAP_5)
#define OWN_MEMORY      NULL
#define OWN_MEMORY_SIZE 0
#else
#if configAPPLICATION_ALLOCATED_HEAP == 1
extern uint8_t ucHeap[configTOTAL_HEAP_SIZE];
#else
PRIVILEGED_DATA static uint8_t ucHeap[configTOTAL_HEAP_SIZE];
/* GNU ld prints the text of section .gnu.warning.NAME where code refers to NAME. */
#ifdef __ELF__
__asm__(".pushsection .gnu.warning.vPortDefineHeapRegions\n"
        ".ascii \"kheap also has a ucHeap of configTOTAL_HEAP_SIZE bytes, which goes unused if \"\n"
        ".asciz \"this call comes first: compile its port with -DUSE_FreeRTOS_HEAP_5\"\n"
        ".popsection");
#endif
#endif
_Static_assert(sizeof ucHeap >= KHEAP_MIN_REGION && sizeof ucHeap <= KHEAP_MAX_REGION,
               "configTOTAL_HEAP_SIZE must be from KHEAP_MIN_REGION to 256 MiB, or not defined");
#define OWN_MEMORY      ucHeap
#define OWN_MEMORY_SIZE sizeof ucHeap
#endif

#pragma weak kheap_libc_port
#pragma weak pvPortRealloc

/* The port has its own pointer to the default heap, out of an unprivileged task's reach. */
PRIVILEGED_DATA static struct {
    kh_shared_heap_t heap;
    size_t allocations;
    size_t frees;
} port;

const void *kheap_current_task(void)
{
    return is_before_start() ? NULL : current_task();
}

/* ---- Locking --------------------------------------------------------------------------------- */

/* A heap with a lock of its own is called with the scheduler running, since that lock may block. */
#define HEAP_HAS_LOCK (KHEAP_LOCK != KHEAP_LOCK_NONE)

KH_INLINE kh_pause_t guard_heap(void)
{
    return HEAP_HAS_LOCK ? KH_NOT_PAUSED : pause_tasks();
}

kh_pause_t kh_pause_tasks(void)
{
    return guard_heap();
}

void kh_resume_tasks(kh_pause_t pause)
{
    resume_tasks(pause);
}

/* ---- Starting -------------------------------------------------------------------------------- */

/* heap_4 asserts that its blocks are sound. */
static void assert_no_damage(kheap_t *heap, const void *hooks, const kheap_fault_t *fault)
{
    (void)heap, (void)hooks, (void)fault;
    ASSERT_UNLESS_NESTED(fault->kind < KHEAP_BAD_TAG);
}

static bool never_retry(kheap_t *heap, const void *hooks, const kh_request_t *request)
{
    (void)heap, (void)hooks, (void)request;
    return false;
}

KH_INLINE kheap_t *started_heap(void)
{
    return kh_published(&port.heap);
}

/* Gives whether this call made the heap. */
static KH_COLD bool start_with(void *memory, size_t size)
{
    static const kh_hook_runner_t runner KH_OWN_SECTION(kernel) = {assert_no_damage, never_retry,
                                                                   NULL};
    const bool is_new = kh_start_default_heap_in(memory, size);
    kh_publish(&port.heap, kh_started_heap());
    if (is_new && HAS_ASSERTIONS) {
        kh_set_runner(kh_started_heap(), &runner);
    }
    return is_new;
}

static KH_COLD void add_memory(void *memory, size_t size)
{
    if (start_with(memory, size)) {
        return;
    }
    kheap_t *heap = started_heap();
    const bool region_accepted = heap && kheap_add_region(heap, memory, size) == KHEAP_OK;
    (void)region_accepted;
    configASSERT(region_accepted);
}

static void add_linker_region(void)
{
    if (KH_LINKER_REGION_SIZE) {
        add_memory(KH_LINKER_REGION, KH_LINKER_REGION_SIZE);
    }
}

static KH_COLD kheap_t *start(void)
{
    const kh_pause_t pause = guard_heap();
    const size_t own_size = OWN_MEMORY_SIZE;
    if (own_size && start_with(OWN_MEMORY, own_size)) {
        add_linker_region();
    } else {
        start_with(KH_LINKER_REGION, KH_LINKER_REGION_SIZE);
    }
    resume_tasks(pause);
    return started_heap();
}

/* NULL if there is no memory yet. */
KH_INLINE kheap_t *the_heap(void)
{
    kheap_t *heap = started_heap();
    return KH_LIKELY(heap) ? heap : start();
}

kheap_t *kh_start_default_heap(void)
{
    return the_heap();
}

void vPortDefineHeapRegions(const HeapRegion_t *const regions)
{
    const kh_pause_t pause = guard_heap();
    const bool is_first = !started_heap();
    for (const HeapRegion_t *region = regions; region->xSizeInBytes; region++) {
        add_memory(region->pucStartAddress, region->xSizeInBytes);
    }
    if (is_first) {
        add_linker_region();
    }
    resume_tasks(pause);
}

void vPortInitialiseBlocks(void)
{
    /* The heap starts itself. */
}

/* libc keeps its blocks when the scheduler restarts, so its heap cannot be thrown away. */
void vPortHeapResetState(void)
{
    const bool libc_shares_the_heap = kheap_libc_port;
    configASSERT(!libc_shares_the_heap);
    if (!libc_shares_the_heap) {
        kh_drop_default_heap();
        port.heap = NULL;
        port.allocations = port.frees = 0;
    }
}

/* ---- The kernel's trace ---------------------------------------------------------------------- */

#define IS_TRACED (!IS_EMPTY(traceMALLOC(0, 0)) || !IS_EMPTY(traceFREE(0, 0)))

/* The kernel counts its own calls, and clears their blocks if told to. libc's are only traced. */
typedef enum { FOR_LIBC, FOR_KERNEL } client_t;

/* As in heap_4, no other task runs during a trace macro. The heap's own lock would not do, since
 * the macro may ask for the free size. With that lock, malloc may come from an interrupt, so it
 * calls the kernel only where that would show. */
KH_INLINE kh_pause_t guard_trace(client_t client)
{
    if (!HEAP_HAS_LOCK) {
        return KH_NOT_PAUSED;
    }
    const bool is_task = KH_KNOWS_CONTEXT ? kh_can_be_preempted() : client == FOR_KERNEL;
    return is_task ? pause_tasks() : KH_NOT_PAUSED;
}

/* A macro that prints may allocate in its turn. Tracing that too would never end. */
static void run_trace_macro(bool is_free, void *pointer, size_t size, client_t client)
{
    PRIVILEGED_DATA static volatile uintptr_t tracer; /* who is in a macro, or 0 */
    const uintptr_t caller = ~kh_who_calls();
    const kh_pause_t pause = guard_trace(client);
    (void)pointer, (void)size;
    if (tracer != caller) {
        tracer = caller;
        if (is_free) {
            traceFREE(pointer, size);
        } else {
            traceMALLOC(pointer, size);
        }
        tracer = 0;
    }
    resume_tasks(pause);
}

KH_INLINE void trace_allocation(kheap_t *heap, void *pointer, size_t wanted, client_t client)
{
    if (IS_TRACED) {
        run_trace_macro(false, pointer, pointer ? kheap_usable_size(heap, pointer) : wanted,
                        client);
    }
}

/* A block is traced while it is still the caller's: once it is free, another task may get the same
 * address. */
KH_INLINE void trace_free(void *pointer, size_t size, client_t client)
{
    if (IS_TRACED) {
        run_trace_macro(true, pointer, size, client);
    }
}

/* ---- Allocating, resizing and freeing -------------------------------------------------------- */

#define NEEDS_ALIGNING (portBYTE_ALIGNMENT > KH_ALIGN)

KH_INLINE void count_call(kheap_t *heap, size_t *counter)
{
    const kh_lock_t lock = kh_lock(heap);
    ++*counter;
    kh_unlock(heap, lock);
}

/* Unlike heap_4, this does not take a request for 0 bytes as a failure. */
KH_INLINE void *allocate(size_t size, kh_origin_t origin, client_t client)
{
    kheap_t *heap = the_heap();
    void *pointer = NULL;
    configASSERT(client == FOR_LIBC || heap != NULL);
    const kh_pause_t pause = guard_heap();
    if (KH_LIKELY(heap)) {
        pointer = NEEDS_ALIGNING ? kh_alloc_aligned(heap, portBYTE_ALIGNMENT, size, origin)
                                 : kh_alloc(heap, size, origin);
    }
    if (client == FOR_KERNEL && KH_LIKELY(pointer)) {
        count_call(heap, &port.allocations);
    }
    if (size) {
        trace_allocation(heap, pointer, size, client);
    }
    resume_tasks(pause);
    if (client == FOR_KERNEL && !pointer && size) {
        vApplicationMallocFailedHook();
    }
    return pointer;
}

/* Gives whether the pointer is a live block. Other tasks may run for as long as clearing takes. */
KH_INLINE bool prepare_free(kheap_t *heap, void *pointer, kh_origin_t origin, client_t client,
                            kh_pause_t *pause)
{
    const bool clears = configHEAP_CLEAR_MEMORY_ON_FREE && client == FOR_KERNEL;
    if (!IS_TRACED && !clears) {
        return true;
    }
    const size_t size = kh_usable_size(heap, pointer, origin);
    if (size && clears) {
        resume_tasks(*pause);
        kh_wipe(pointer, 0, size);
        *pause = guard_heap();
    }
    if (size) {
        trace_free(pointer, size, client);
    }
    return size;
}

/* A task's handle is the address of a block, which the next task may get. */
KH_INLINE bool release(void *pointer, kh_origin_t origin, client_t client)
{
    kheap_t *heap = started_heap();
    if (KH_RARELY(!heap)) {
        return false;
    }
    kh_pause_t pause = guard_heap();
    if (client == FOR_KERNEL) {
        kh_forget_if_task(heap, pointer);
    }
    const bool was_live =
        prepare_free(heap, pointer, origin, client, &pause) && kh_free(heap, pointer, origin);
    if (client == FOR_KERNEL && KH_LIKELY(was_live)) {
        count_call(heap, &port.frees);
    }
    resume_tasks(pause);
    return was_live;
}

/* To the trace, the block is freed and allocated again, also if it stays as it was. */
static void *resize(kheap_t *heap, void *pointer, size_t size, kh_origin_t origin)
{
    void *resized = NULL;
    kh_pause_t pause = guard_heap();
    if (prepare_free(heap, pointer, origin, FOR_LIBC, &pause)) {
        resized = NEEDS_ALIGNING
                      ? kh_realloc_aligned(heap, pointer, portBYTE_ALIGNMENT, size, origin)
                      : kh_resize(heap, pointer, size, origin);
        trace_allocation(heap, resized, size, FOR_LIBC);
        if (!resized) {
            trace_allocation(heap, pointer, 0, FOR_LIBC);
        }
    }
    resume_tasks(pause);
    return resized;
}

/* ---- The kernel's calls ---------------------------------------------------------------------- */

KH_ENTRY void *pvPortMalloc(size_t size)
{
    return allocate(size, KH_OUTER_ORIGIN, FOR_KERNEL);
}

KH_ENTRY void vPortFree(void *pointer)
{
    const bool was_live = !pointer || release(pointer, KH_ORIGIN, FOR_KERNEL);
    (void)was_live;
    configASSERT(was_live);
}

/* Only steps need to know the caller, and so a copy of the call. */
KH_INLINE void *allocate_for(size_t size, kh_origin_t origin)
{
    return KH_HAS_STEPS ? allocate(size, origin, FOR_KERNEL) : pvPortMalloc(size);
}

KH_ENTRY void *pvPortCalloc(size_t count, size_t size)
{
    const size_t bytes = kh_product(count, size);
    return bytes == SIZE_MAX ? NULL : kh_zeroed(allocate_for(bytes, KH_ORIGIN), bytes);
}

/* kh_resize would not clear what it leaves behind. A copy would not stay with a budget. */
static void *resize_by_copying(void *pointer, size_t old_size, size_t size, kh_origin_t origin)
{
    void *moved = size <= old_size ? pointer : allocate_for(size, origin);
    if (moved && moved != pointer) {
        kh_copy(moved, pointer, old_size);
        vPortFree(pointer);
    }
    return moved;
}

KH_ENTRY void *pvPortRealloc(void *pointer, size_t size)
{
    if (!pointer) {
        return allocate_for(size, KH_ORIGIN);
    }
    if (!size) {
        vPortFree(pointer);
        return NULL;
    }
    kheap_t *heap = started_heap();
    const kh_pause_t pause = guard_heap();
    const size_t old_size = heap ? kh_usable_size(heap, pointer, KH_ORIGIN) : 0;
    resume_tasks(pause);
    configASSERT(old_size != 0);
    if (!old_size) {
        return NULL;
    }
    if (configHEAP_CLEAR_MEMORY_ON_FREE && !KHEAP_WIPE) {
        return resize_by_copying(pointer, old_size, size, KH_ORIGIN);
    }
    void *resized = resize(heap, pointer, size, KH_ORIGIN);
    if (!resized) {
        vApplicationMallocFailedHook();
    }
    return resized;
}

/* ---- libc's calls ---------------------------------------------------------------------------- */

void *kh_rtos_alloc(size_t size, kh_origin_t origin)
{
    return allocate(size, origin, FOR_LIBC);
}

void *kh_rtos_resize(void *pointer, size_t size, kh_origin_t origin)
{
    kheap_t *heap = the_heap();
    return heap ? resize(heap, pointer, size, origin) : NULL;
}

void kh_rtos_free(void *pointer, kh_origin_t origin)
{
    release(pointer, origin, FOR_LIBC);
}

void kh_trace_to_kernel(kheap_t *heap, void *pointer, size_t wanted)
{
    trace_allocation(heap, pointer, wanted, FOR_LIBC);
}

/* ---- Statistics ------------------------------------------------------------------------------ */

/* As in heap_4, an interrupt may read a total. So only what is known to be a task calls the kernel,
 * or starts the heap while there are tasks. */
static size_t read_total(size_t (*total)(kheap_t *heap))
{
    const bool is_task = KH_KNOWS_CONTEXT && kh_can_be_preempted();
    kheap_t *heap = started_heap();
    if (!heap && ((KH_KNOWS_CONTEXT && !kh_is_in_interrupt()) || !uxTaskGetNumberOfTasks())) {
        heap = start();
    }
    const kh_pause_t pause = is_task ? guard_heap() : KH_NOT_PAUSED;
    const size_t bytes = heap ? total(heap) : 0;
    resume_tasks(pause);
    return bytes;
}

size_t xPortGetFreeHeapSize(void)
{
    return read_total(kh_exact_free_bytes);
}

size_t xPortGetMinimumEverFreeHeapSize(void)
{
    return read_total(kheap_min_free_bytes);
}

void xPortResetHeapMinimumEverFreeHeapSize(void)
{
    kheap_t *heap = the_heap();
    const kh_pause_t pause = guard_heap();
    if (heap) {
        kheap_reset_peak(heap);
    }
    resume_tasks(pause);
}

#if !KERNEL_IS_BEFORE(10, 3) /* which brought HeapStats_t */

static bool count_free_block(void *context, const kheap_block_t *block)
{
    HeapStats_t *stats = context;
    if (!block->used && !block->pooled) {
        stats->xNumberOfFreeBlocks++;
        stats->xSizeOfSmallestFreeBlockInBytes =
            kh_min(stats->xSizeOfSmallestFreeBlockInBytes, block->size);
    }
    return true;
}

/* The largest block is the largest request that succeeds. */
static void describe(kheap_t *heap, HeapStats_t *stats)
{
    kheap_stats_t totals;
    kheap_stats(heap, &totals);
    stats->xSizeOfLargestFreeBlockInBytes = totals.largest_free;
    stats->xSizeOfSmallestFreeBlockInBytes = totals.largest_free;
    (void)kheap_walk(heap, count_free_block, stats);
    stats->xAvailableHeapSpaceInBytes = kh_exact_free_bytes(heap);
    stats->xMinimumEverFreeBytesRemaining = kheap_min_free_bytes(heap);

    const kh_lock_t lock = kh_lock(heap);
    stats->xNumberOfSuccessfulAllocations = port.allocations;
    stats->xNumberOfSuccessfulFrees = port.frees;
    kh_unlock(heap, lock);
}

void vPortGetHeapStats(HeapStats_t *stats)
{
    kheap_t *heap = the_heap();
    kh_clear(stats, sizeof *stats);
    const kh_pause_t pause = guard_heap();
    if (heap) {
        describe(heap, stats);
    }
    resume_tasks(pause);
}

#endif

KH_END_OF_FILE
