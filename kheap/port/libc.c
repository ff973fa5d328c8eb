/* Makes the default heap the allocator of newlib, newlib-nano or picolibc.
 *
 * Link this file as an object: from an archive, the linker may take libc's allocator and never
 * look at it. All entry points are in this one file, so that any part of libc's allocator clashes
 * with it. What only forwards to them, such as valloc, stays libc's. */
#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE /* for the prototypes of posix_memalign and fiprintf */
#endif

#define KH_PORT KH_VIA_LIBC

/* A program without the linker's region must not link, unless the kernel's memory may serve. */
#if defined(__has_include)
#if !__has_include("FreeRTOSConfig.h")
#define KH_NEEDS_LINKER_REGION
#endif
#endif

#include "kh_shared.h"

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>

/* Link-time optimisation drops functions before it sees that libc calls them. */
#define ENTRY __attribute__((used)) KH_ENTRY

/* A program may have had one of its own. */
#pragma weak reallocf

/* ---- What differs between the libraries ------------------------------------------------------ */

#if defined(__PICOLIBC__)

#include <sys/lock.h>

/* The option has had three names. */
#if !KHEAP_WIPE && (defined(__MALLOC_CLEAR_FREED) || defined(__NANO_MALLOC_CLEAR_FREED) ||         \
                    defined(_NANO_MALLOC_CLEAR_FREED))
#error "this picolibc is configured to clear freed memory: build kheap with KHEAP_WIPE=1"
#endif

/* picolibc's allocator takes the lock of the whole library. Its headers still offer
 * __malloc_lock, so a program that defines that gets it too. */
void __malloc_lock(void) __attribute__((weak));
void __malloc_unlock(void) __attribute__((weak));

typedef void thread_t;
#define THIS_THREAD      NULL
#define ERRNO_OF(thread) (*((void)(thread), &errno))

static void lock_libc(thread_t *thread)
{
    (void)thread;
    __LIBC_LOCK();
    if (__malloc_lock) {
        __malloc_lock();
    }
}

static void unlock_libc(thread_t *thread)
{
    (void)thread;
    if (__malloc_unlock) {
        __malloc_unlock();
    }
    __LIBC_UNLOCK();
}

#elif defined(__NEWLIB__)

#include <reent.h>

#pragma weak _reallocf_r

typedef struct _reent thread_t;
#define THIS_THREAD _REENT
#ifdef _REENT_ERRNO
#define ERRNO_OF(thread) (*((void)(thread), &_REENT_ERRNO(thread)))
#else
#define ERRNO_OF(thread) ((thread)->_errno)
#endif

#define lock_libc(thread)   __malloc_lock(thread)
#define unlock_libc(thread) __malloc_unlock(thread)

/* Firmware may wrap _malloc_r and _free_r at link time. In newlib every block passes those
 * wrappers, but the linker does not divert the calls within one file. */
void *__wrap__malloc_r(thread_t *thread, size_t size) __attribute__((weak));
void __wrap__free_r(thread_t *thread, void *pointer) __attribute__((weak));

/* newlib's own malloc and its relatives jump to the _r calls, which so see the program's return
 * address. Thumb-1 has no such jump, and reports would name newlib as the caller. So there the port
 * defines both names. */
#if defined(__thumb__) && !defined(__thumb2__)
#define HAS_BOTH_NAMES
#endif

#else
#error "kheap/port/libc.c is for newlib, newlib-nano and picolibc"
#endif

/* Most programs link both free and _free_r, and should not get the code twice. But KH_BLAME works
 * only inline. */
#if defined(HAS_BOTH_NAMES) && !KH_SKIPS_WRAPPERS
#define BEHIND_FREE static KH_NOINLINE
#else
#define BEHIND_FREE KH_INLINE
#endif

/* ---- Refusing a wrong link ------------------------------------------------------------------- */

__attribute__((used)) const char *const kheap_libc_port[] = {__kheap_start, __kheap_end};

__attribute__((used)) const char KH_CONFLICT_UNDER_MPU = 0;

/* sbrk would hand out the heap's RAM a second time. Where code refers to NAME, GNU ld prints the
 * text of section .gnu.warning.NAME. It also discards that section, so with NAME defined in there,
 * a call fails the link. A C function would not do: its unwind entry would refer to it. lld knows
 * no such sections, but with --gc-sections it keeps one only for a call, and then misses a symbol.
 */
#define REFUSE(binding, name)                                                                      \
    __asm__(".pushsection .gnu.warning." name ", \"a\"\n" binding " " name "\n"                    \
            ".set " name ", .\n"                                                                   \
            ".asciz \"kheap is the only heap, so nothing may call " name "\"\n"                    \
            ".dc.a kheap_needs_gc_sections_and_no_call_of_" name "\n"                              \
            ".popsection")

REFUSE(".global", "sbrk");

/* Many projects have these in their own system calls, where they may stay. */
REFUSE(".weak", "_sbrk");
REFUSE(".weak", "_sbrk_r");

/* ---- Locking --------------------------------------------------------------------------------- */

/* These exist if freertos.c is linked. It uses the same heap, so both must take the same lock. */
#pragma weak kh_pause_tasks
#pragma weak kh_resume_tasks
#pragma weak kh_trace_to_kernel
#pragma weak kh_rtos_alloc
#pragma weak kh_rtos_resize
#pragma weak kh_rtos_free

/* The default heap, once it has started and if freertos.c is not linked. Calls then go straight to
 * it, under libc's lock. All others take a detour. */
static kh_shared_heap_t direct_heap;

KH_INLINE void enter_directly(thread_t *thread)
{
    if (KHEAP_LOCK == KHEAP_LOCK_NONE) {
        lock_libc(thread);
    }
}

KH_INLINE void leave_directly(thread_t *thread)
{
    if (KHEAP_LOCK == KHEAP_LOCK_NONE) {
        unlock_libc(thread);
    }
}

static KH_COLD kheap_t *start_directly(thread_t *thread)
{
    enter_directly(thread);
    kheap_t *heap = kheap_default();
    leave_directly(thread);
    kh_publish(&direct_heap, heap);
    return heap;
}

/* The heap, if this call may go straight to it. */
KH_INLINE kheap_t *direct(thread_t *thread, bool has_detour)
{
    kheap_t *heap = kh_published(&direct_heap);
    return KH_LIKELY(heap) || has_detour ? heap : start_directly(thread);
}

/* For the calls that are rare. */
static kh_pause_t enter(thread_t *thread)
{
    if (kh_pause_tasks) {
        return kh_pause_tasks();
    }
    enter_directly(thread);
    return KH_NOT_PAUSED;
}

static void leave(thread_t *thread, kh_pause_t pause)
{
    if (kh_resume_tasks) {
        kh_resume_tasks(pause);
    } else {
        leave_directly(thread);
    }
}

/* ---- The work -------------------------------------------------------------------------------- */

/* In all three libraries, a request for 0 bytes gives a block, and programs rely on that. */
KH_INLINE size_t at_least_one(size_t size)
{
    return size ? size : 1;
}

KH_INLINE void *or_no_memory(thread_t *thread, void *pointer)
{
    if (KH_RARELY(!pointer)) {
        ERRNO_OF(thread) = ENOMEM;
    }
    return pointer;
}

static KH_COLD void *allocate_again(thread_t *thread, kheap_t *heap, size_t size,
                                    kh_origin_t origin)
{
    return or_no_memory(thread, size ? kh_alloc_again(heap, size, origin)
                                     : kh_alloc_rarely(heap, 1, origin));
}

KH_INLINE void *allocate(thread_t *thread, size_t size, kh_origin_t origin)
{
    kheap_t *heap = direct(thread, kh_rtos_alloc);
    if (KH_RARELY(!heap)) {
        return or_no_memory(thread,
                            kh_rtos_alloc ? kh_rtos_alloc(at_least_one(size), origin) : NULL);
    }
    enter_directly(thread);
    void *pointer = kh_alloc_at_once(heap, size, origin);
    if (KH_RARELY(!pointer)) {
        pointer = allocate_again(thread, heap, size, origin);
    }
    leave_directly(thread);
    return pointer;
}

BEHIND_FREE void release(thread_t *thread, void *pointer, kh_origin_t origin)
{
    if (!pointer) {
        return;
    }
    kheap_t *heap = direct(thread, kh_rtos_free);
    if (KH_RARELY(!heap)) {
        if (kh_rtos_free) {
            kh_rtos_free(pointer, origin);
        }
        return;
    }
    enter_directly(thread);
    kh_free(heap, pointer, origin);
    leave_directly(thread);
}

/* Neither the pointer nor the size is 0. */
KH_INLINE void *resize(thread_t *thread, void *pointer, size_t size, kh_origin_t origin)
{
    kheap_t *heap = direct(thread, kh_rtos_resize);
    if (KH_RARELY(!heap)) {
        return or_no_memory(thread, kh_rtos_resize ? kh_rtos_resize(pointer, size, origin) : NULL);
    }
    enter_directly(thread);
    void *resized = kh_resize(heap, pointer, size, origin);
    leave_directly(thread);
    return or_no_memory(thread, resized);
}

/* These two are malloc and free for the calls that build on them. Only steps need to know the
 * caller, and so a copy of the call. */
#ifdef __PICOLIBC__

#define allocate_for(thread, size, origin)                                                         \
    (KH_HAS_STEPS ? allocate(thread, size, origin) : malloc(size))
#define release_for(thread, pointer, origin)                                                       \
    (KH_HAS_STEPS ? release(thread, pointer, origin) : free(pointer))

#else

KH_INLINE void *allocate_for(thread_t *thread, size_t size, kh_origin_t origin)
{
    if (__wrap__malloc_r) {
        return __wrap__malloc_r(thread, size);
    }
    return KH_HAS_STEPS ? allocate(thread, size, origin) : _malloc_r(thread, size);
}

KH_INLINE void release_for(thread_t *thread, void *pointer, kh_origin_t origin)
{
    if (__wrap__free_r) {
        __wrap__free_r(thread, pointer);
    } else {
        KH_HAS_STEPS ? release(thread, pointer, origin) : _free_r(thread, pointer);
    }
}

#endif

KH_INLINE void *allocate_zeroed(thread_t *thread, size_t count, size_t size, kh_origin_t origin)
{
    const size_t bytes = kh_product(count, size);
    return kh_zeroed(allocate_for(thread, bytes, origin), bytes);
}

KH_INLINE void *reallocate(thread_t *thread, void *pointer, size_t size, kh_origin_t origin)
{
    if (KH_LIKELY(pointer && size)) {
        return resize(thread, pointer, size, origin);
    }
    if (!pointer) {
        return allocate_for(thread, size, origin);
    }
    release_for(thread, pointer, origin);
    return NULL;
}

/* libc's own reallocf takes the NULL of a request for 0 bytes as a failure, and frees again. */
KH_INLINE void *reallocate_or_free(thread_t *thread, void *pointer, size_t size, kh_origin_t origin)
{
    void *resized = reallocate(thread, pointer, size, origin);
    if (!resized && size) {
        release_for(thread, pointer, origin);
    }
    return resized;
}

static void *try_aligned(thread_t *thread, size_t alignment, size_t size, kh_origin_t origin)
{
    const kh_pause_t pause = enter(thread);
    kheap_t *heap = kheap_default();
    void *pointer = heap ? kh_alloc_aligned(heap, alignment, at_least_one(size), origin) : NULL;
    if (kh_trace_to_kernel) {
        kh_trace_to_kernel(heap, pointer, size);
    }
    leave(thread, pause);
    return pointer;
}

static void *allocate_aligned(thread_t *thread, size_t alignment, size_t size, kh_origin_t origin)
{
    if (!kh_is_power_of_two(alignment)) {
        ERRNO_OF(thread) = EINVAL;
        return NULL;
    }
    return or_no_memory(thread, try_aligned(thread, alignment, size, origin));
}

static size_t measure(thread_t *thread, const void *pointer, kh_origin_t origin)
{
    const kh_pause_t pause = enter(thread);
    kheap_t *heap = kheap_default();
    const size_t size = heap ? kh_usable_size(heap, pointer, origin) : 0;
    leave(thread, pause);
    return size;
}

/* As in libc, the two parts add up to the arena. */
static struct mallinfo describe(thread_t *thread)
{
    kheap_stats_t stats = {0};
    size_t free_bytes = 0;
    kh_pause_t pause = enter(thread);
    kheap_t *heap = kheap_default();
    if (heap) {
        free_bytes = kh_exact_free_bytes(heap); /* first, since the heap may grow meanwhile */
        kheap_stats(heap, &stats);
    }
    leave(thread, pause);
    return (struct mallinfo){
        .arena = stats.total_bytes,
        .ordblks = stats.free_blocks,
        .uordblks = stats.total_bytes - kh_min(free_bytes, stats.total_bytes),
        .fordblks = free_bytes,
    };
}

/* ---- The names that all libraries have ------------------------------------------------------- */

ENTRY void cfree(void *pointer)
{
    release_for(THIS_THREAD, pointer, KH_ORIGIN);
}

ENTRY void *reallocf(void *pointer, size_t size)
{
    return reallocate_or_free(THIS_THREAD, pointer, size, KH_ORIGIN);
}

ENTRY void *aligned_alloc(size_t alignment, size_t size)
{
    return allocate_aligned(THIS_THREAD, alignment, size, KH_OUTER_ORIGIN);
}

ENTRY int posix_memalign(void **result, size_t alignment, size_t size)
{
    if (!kh_is_power_of_two(alignment) || alignment < sizeof(void *)) {
        return EINVAL;
    }
    void *pointer = try_aligned(THIS_THREAD, alignment, size, KH_OUTER_ORIGIN);
    if (!pointer) {
        return ENOMEM;
    }
    *result = pointer;
    return 0;
}

/* ---- The names that only one has ------------------------------------------------------------- */

#ifdef __PICOLIBC__

ENTRY void *malloc(size_t size)
{
    return allocate(THIS_THREAD, size, KH_OUTER_ORIGIN);
}

ENTRY void free(void *pointer)
{
    release(THIS_THREAD, pointer, KH_ORIGIN);
}

ENTRY void *calloc(size_t count, size_t size)
{
    return allocate_zeroed(THIS_THREAD, count, size, KH_OUTER_ORIGIN);
}

ENTRY void *realloc(void *pointer, size_t size)
{
    return reallocate(THIS_THREAD, pointer, size, KH_ORIGIN);
}

/* memalign alone takes an alignment of 0, as none. */
ENTRY void *memalign(size_t alignment, size_t size)
{
    return allocate_aligned(THIS_THREAD, at_least_one(alignment), size, KH_OUTER_ORIGIN);
}

ENTRY size_t malloc_usable_size(void *pointer)
{
    return measure(THIS_THREAD, pointer, KH_ORIGIN);
}

/* There is no system to give memory back to. */
ENTRY int malloc_trim(size_t pad)
{
    (void)pad;
    return 0;
}

ENTRY struct mallinfo mallinfo(void)
{
    return describe(THIS_THREAD);
}

#else

ENTRY void *_malloc_r(struct _reent *thread, size_t size)
{
    return allocate(thread, size, KH_OUTER_ORIGIN);
}

ENTRY void _free_r(struct _reent *thread, void *pointer)
{
    release(thread, pointer, KH_ORIGIN);
}

ENTRY void *_calloc_r(struct _reent *thread, size_t count, size_t size)
{
    return allocate_zeroed(thread, count, size, KH_OUTER_ORIGIN);
}

ENTRY void *_realloc_r(struct _reent *thread, void *pointer, size_t size)
{
    return reallocate(thread, pointer, size, KH_HAS_STEPS ? KH_OUTER_ORIGIN : KH_ORIGIN);
}

ENTRY void *_reallocf_r(struct _reent *thread, void *pointer, size_t size)
{
    return reallocate_or_free(thread, pointer, size, KH_ORIGIN);
}

/* memalign alone takes an alignment of 0, as none. */
ENTRY void *_memalign_r(struct _reent *thread, size_t alignment, size_t size)
{
    return allocate_aligned(thread, at_least_one(alignment), size, KH_OUTER_ORIGIN);
}

ENTRY size_t _malloc_usable_size_r(struct _reent *thread, void *pointer)
{
    return measure(thread, pointer, KH_ORIGIN);
}

/* There is no system to give memory back to. */
ENTRY int _malloc_trim_r(struct _reent *thread, size_t pad)
{
    (void)thread;
    (void)pad;
    return 0;
}

/* newlib's own mallinfo, mallopt and malloc_stats forward to these three. */

ENTRY struct mallinfo _mallinfo_r(struct _reent *thread)
{
    return describe(thread);
}

/* No parameter can be set. */
ENTRY int _mallopt_r(struct _reent *thread, int parameter, int value)
{
    (void)thread;
    (void)parameter;
    (void)value;
    return 0;
}

/* malloc_stats brings this along. A program that has no stdio must not get it from here. */
#pragma weak fiprintf

ENTRY void _malloc_stats_r(struct _reent *thread)
{
    const struct mallinfo info = describe(thread);
    if (fiprintf) {
        fiprintf(_stderr_r(thread),
                 "max system bytes = %10lu\nsystem bytes     = %10lu\nin use bytes     = %10lu\n",
                 (unsigned long)info.arena, (unsigned long)info.arena,
                 (unsigned long)info.uordblks);
    }
}

#ifdef HAS_BOTH_NAMES

void *__wrap__calloc_r(thread_t *thread, size_t count, size_t size) __attribute__((weak));
void *__wrap__realloc_r(thread_t *thread, void *pointer, size_t size) __attribute__((weak));

ENTRY void *malloc(size_t size)
{
    return allocate_for(THIS_THREAD, size, KH_OUTER_ORIGIN);
}

ENTRY void free(void *pointer)
{
    __wrap__free_r ? __wrap__free_r(THIS_THREAD, pointer)
                   : release(THIS_THREAD, pointer, KH_ORIGIN);
}

ENTRY void *calloc(size_t count, size_t size)
{
    return __wrap__calloc_r ? __wrap__calloc_r(THIS_THREAD, count, size)
                            : allocate_zeroed(THIS_THREAD, count, size, KH_OUTER_ORIGIN);
}

ENTRY void *realloc(void *pointer, size_t size)
{
    return __wrap__realloc_r ? __wrap__realloc_r(THIS_THREAD, pointer, size)
                             : reallocate(THIS_THREAD, pointer, size, KH_ORIGIN);
}

#endif

#endif

KH_END_OF_FILE
