/* A program that gives libc a lock, as one with an RTOS does, and leaves KHEAP_LOCK alone. */
#include "support.h"

#include <malloc.h>
#include <stdlib.h>

typedef struct {
    unsigned depth;
    unsigned taken;
    uint32_t heap_when_left;
    bool heap_changed_outside;
} lock_t;

static volatile lock_t malloc_lock;

static uint32_t heap_checksum(void)
{
    uint32_t sum = 0;
    for (const volatile char *byte = __kheap_start; byte != __kheap_end; byte++) {
        sum = sum * 31 + (unsigned char)*byte;
    }
    return sum;
}

static void acquire(volatile lock_t *lock)
{
    lock->taken++;
    if (lock->depth++ == 0 && lock->heap_when_left != heap_checksum()) {
        lock->heap_changed_outside = true;
    }
}

static void release(volatile lock_t *lock)
{
    if (--lock->depth == 0) {
        lock->heap_when_left = heap_checksum();
    }
}

#ifdef __PICOLIBC__

/* Its header declares all ten lock functions, but the port needs only these two. */
struct __lock {
    volatile lock_t state;
} __lock___libc_recursive_mutex;

static volatile lock_t *const locks[] = {&malloc_lock, &__lock___libc_recursive_mutex.state};

void __retarget_lock_acquire_recursive(struct __lock *lock)
{
    acquire(&lock->state);
}

void __retarget_lock_release_recursive(struct __lock *lock)
{
    release(&lock->state);
}

#define THREAD void

#else

static volatile lock_t *const locks[] = {&malloc_lock};

#define THREAD __attribute__((unused)) struct _reent *thread

#endif

#define LOCK_COUNT (sizeof locks / sizeof(void *))

void __malloc_lock(THREAD)
{
    acquire(&malloc_lock);
}

void __malloc_unlock(THREAD)
{
    release(&malloc_lock);
}

static void start_watching(void)
{
    for (size_t i = 0; i < LOCK_COUNT; i++) {
        *locks[i] = (lock_t){.heap_when_left = heap_checksum()};
    }
}

static void check_locks(unsigned times_taken)
{
    for (size_t i = 0; i < LOCK_COUNT; i++) {
        CHECK_EQ(locks[i]->taken, times_taken);
        CHECK_EQ(locks[i]->depth, 0);
        CHECK(!locks[i]->heap_changed_outside);
        CHECK_EQ(locks[i]->heap_when_left, heap_checksum());
    }
}

#define CHECK_LOCKED(statement)                                                                    \
    do {                                                                                           \
        start_watching();                                                                          \
        statement;                                                                                 \
        check_locks(1);                                                                            \
    } while (0)

TEST(the_heap_starts_under_the_lock)
{
    start_watching();
    opaque(malloc(10));
    check_locks(2); /* once to start it */
}

TEST(every_call_works_under_the_lock)
{
    void *pointer = NULL;
    CHECK_LOCKED(pointer = opaque(memalign(64, 10)));
    CHECK_LOCKED(pointer = opaque(realloc(pointer, 500)));
    CHECK_LOCKED(malloc_usable_size(pointer));
    CHECK_LOCKED(free(pointer));
    CHECK_LOCKED(opaque(aligned_alloc(64, 64)));
    CHECK_LOCKED(CHECK_EQ(posix_memalign(&pointer, 64, 10), 0));
    CHECK_LOCKED(CHECK(!opaque(malloc(1000000))));
    CHECK_LOCKED(mallinfo());
}

TEST(calloc_fills_after_it_has_unlocked)
{
    free(filled(malloc(400), 0xFF, 400));
    start_watching();
    CHECK(is_filled(calloc(400, 1), 0, 400));
    CHECK_EQ(malloc_lock.taken, 1);
    CHECK(!malloc_lock.heap_changed_outside);
    CHECK(malloc_lock.heap_when_left != heap_checksum());
}

static bool free_the_cache(void *cache, kheap_t *heap, size_t size)
{
    (void)size;
    CHECK_EQ(malloc_lock.depth, 1); /* which is what makes the next call safe */
    CHECK_EQ(kheap_check(heap), KHEAP_OK);
    free(cache);
    return true;
}

TEST(a_hook_runs_under_the_lock_and_may_use_the_heap)
{
    static kheap_hooks_t hooks = {.on_out_of_memory = free_the_cache};
    const size_t size = heap_stats().largest_free;
    hooks.context = malloc(size);
    kheap_set_hooks(kheap_default(), &hooks);

    start_watching();
    CHECK(opaque(malloc(size)));
    check_locks(2);
}
