/* Each call of libc's allocator, as the libraries document it. */
#include "support.h"
#include "system.h"

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TOO_MUCH opaque_size(SIZE_MAX / 4)
#define NOTHING  opaque_size(0)
#define PAGE     4096

/* The compiler may take it that these calls leave errno alone. */
#define ERRNO (*(volatile int *)&errno)

#define CHECK_FAILS(call, error)                                                                   \
    do {                                                                                           \
        ERRNO = 0;                                                                                 \
        CHECK(!opaque(call));                                                                      \
        CHECK_EQ(ERRNO, error);                                                                    \
    } while (0)

/* Checks that this is a live block of kheap's, and that `free` gives it back. */
static void check_and_free(void *pointer, size_t alignment, size_t size)
{
    CHECK(is_aligned(pointer, alignment));
    CHECK_LE(size, kheap_usable_size(kheap_default(), pointer));
    const size_t blocks = heap_stats().used_blocks;
    free(pointer);
    CHECK_EQ(heap_stats().used_blocks, blocks - 1);
}

static void *from_constructor;

__attribute__((constructor)) static void allocate_before_main(void)
{
    from_constructor = malloc(40);
}

TEST(malloc_works_before_main_over_junk)
{
    check_and_free(from_constructor, _Alignof(max_align_t), 40);
}

TEST(malloc_gives_blocks_of_the_default_heap)
{
    for (size_t size = 1; size < 5000; size = size * 2 + 1) {
        check_and_free(malloc(size), _Alignof(max_align_t), size);
    }
}

TEST(calloc_returns_and_zeroes)
{
    free(filled(malloc(303), 0xFF, 303));
    void *pointer = calloc(101, 3);
    CHECK(is_filled(pointer, 0, 303));
    check_and_free(pointer, _Alignof(max_align_t), 303);
}

TEST(a_request_for_nothing_gives_a_block_of_its_own)
{
    void *blocks[] = {malloc(NOTHING),
                      calloc(NOTHING, 8),
                      calloc(8, NOTHING),
                      realloc(opaque(NULL), NOTHING),
                      memalign(64, NOTHING),
                      aligned_alloc(64, NOTHING),
                      NULL};
    CHECK_EQ(posix_memalign(&blocks[6], 64, NOTHING), 0);
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++) {
        check_and_free(blocks[i], _Alignof(max_align_t), 1);
    }
}

TEST(realloc_keeps_the_bytes)
{
    void *pointer = filled(realloc(opaque(NULL), 20), 7, 20);
    pointer = realloc(pointer, 3000);
    CHECK(is_filled(pointer, 7, 20));
    check_and_free(pointer, _Alignof(max_align_t), 3000);
}

TEST(realloc_to_nothing_frees_and_is_no_error)
{
    const size_t blocks = heap_stats().used_blocks;
    CHECK_FAILS(realloc(opaque(malloc(100)), NOTHING), 0);
    CHECK_EQ(heap_stats().used_blocks, blocks);
}

TEST(reallocf_to_nothing_frees_once)
{
    const size_t blocks = heap_stats().used_blocks;
    CHECK(!opaque(reallocf(opaque(malloc(100)), NOTHING)));
    CHECK_EQ(heap_stats().used_blocks, blocks);
    CHECK_EQ(heap_stats().errors, 0);
}

TEST(a_failed_realloc_keeps_the_block)
{
    void *pointer = filled(malloc(100), 7, 100);
    CHECK_FAILS(realloc(opaque(pointer), TOO_MUCH), ENOMEM);
    CHECK_FAILS(reallocarray(opaque(pointer), TOO_MUCH, 5), ENOMEM);
    CHECK(is_filled(pointer, 7, 100));
    check_and_free(pointer, _Alignof(max_align_t), 100);
}

TEST(a_request_for_too_much_sets_enomem)
{
    CHECK_FAILS(malloc(heap_stats().largest_free + 1), ENOMEM);
    CHECK_FAILS(calloc(TOO_MUCH + 2, 4), ENOMEM); /* the product wraps to 4 */
    CHECK_FAILS(memalign(TOO_MUCH + 1, 1), ENOMEM);
    for (size_t below = 0; below < 70; below += 3) {
        CHECK_FAILS(malloc(opaque_size(SIZE_MAX - below)), ENOMEM);
        CHECK_FAILS(aligned_alloc(64, opaque_size(SIZE_MAX - below)), ENOMEM);
    }
}

TEST(calls_that_succeed_leave_errno_alone)
{
    ERRNO = EDOM;
    free(opaque(realloc(opaque(calloc(3, 3)), 500)));
    free(opaque(NULL));
    CHECK_EQ(ERRNO, EDOM);
}

TEST(aligned_calls_align)
{
    for (size_t alignment = sizeof(void *); alignment <= PAGE; alignment *= 2) {
        void *pointer = NULL;
        CHECK_EQ(posix_memalign(&pointer, alignment, 33), 0);
        check_and_free(pointer, alignment, 33);
        check_and_free(memalign(alignment, 33), alignment, 33);
        check_and_free(aligned_alloc(alignment, 33), alignment, 33);
    }
    check_and_free(memalign(NOTHING, 33), _Alignof(max_align_t), 33);
}

TEST(a_bad_alignment_sets_einval)
{
    CHECK_FAILS(memalign(opaque_size(24), 8), EINVAL);
    CHECK_FAILS(aligned_alloc(opaque_size(24), 24), EINVAL);
    CHECK_FAILS(aligned_alloc(NOTHING, 8), EINVAL);
}

TEST(posix_memalign_returns_its_errors_and_changes_nothing)
{
    void *pointer = &pointer;
    ERRNO = 0;
    CHECK_EQ(posix_memalign(&pointer, NOTHING, 8), EINVAL);
    CHECK_EQ(posix_memalign(&pointer, opaque_size(sizeof(void *) / 2), 8), EINVAL);
    CHECK_EQ(posix_memalign(&pointer, opaque_size(24), 8), EINVAL);
    CHECK_EQ(posix_memalign(&pointer, 64, TOO_MUCH), ENOMEM);
    CHECK(pointer == &pointer);
    CHECK_EQ(ERRNO, 0);
}

TEST(what_libc_forwards_reaches_kheap)
{
    check_and_free(valloc(10), PAGE, 10);
    check_and_free(pvalloc(10), PAGE, PAGE);

    const size_t blocks = heap_stats().used_blocks;
    cfree(opaque(malloc(10)));
    CHECK_FAILS(reallocf(opaque(malloc(10)), TOO_MUCH), ENOMEM);
    CHECK_EQ(heap_stats().used_blocks, blocks);
}

TEST(malloc_usable_size_is_that_of_kheap)
{
    void *pointer = malloc(101);
    CHECK_EQ(malloc_usable_size(pointer), kheap_usable_size(kheap_default(), pointer));
    CHECK_EQ(malloc_usable_size(NULL), 0);
    free(pointer);
}

TEST(mallinfo_agrees_with_the_heap)
{
    const struct mallinfo before = mallinfo();
    void *pointer = opaque(malloc(1000));
    const struct mallinfo info = mallinfo();
    const kheap_stats_t stats = heap_stats();
    free(pointer);

    CHECK_EQ(info.arena, stats.total_bytes);
    CHECK_LE(stats.free_bytes, info.fordblks);
    CHECK_LE(stats.used_bytes, info.uordblks);
    CHECK_EQ(info.ordblks, stats.free_blocks);
    CHECK_EQ(info.uordblks + info.fordblks, info.arena);
    CHECK_LE(before.uordblks + 1000, info.uordblks);
    CHECK_EQ(info.smblks | info.hblks | info.hblkhd | info.usmblks | info.fsmblks, 0);
    CHECK_EQ(info.keepcost, 0);
}

TEST(mallinfo_moves_with_each_block_and_comes_back_exactly)
{
    static void *blocks[150];
    for (size_t size = 1; size < 200; size += 21) {
        const size_t before = mallinfo().uordblks;
        for (size_t i = 0; i < 150; i++) {
            blocks[i] = malloc(size);
        }
        const size_t taken = mallinfo().uordblks - before;
        CHECK_LE(150 * size, taken);
        CHECK_LE(taken, 150 * (size + 3 * _Alignof(max_align_t)));
        for (size_t i = 0; i < 150; i++) {
            free(blocks[i * 7 % 150]);
        }
        CHECK_EQ(mallinfo().uordblks, before);
    }
}

static size_t number_after(const char *text, const char *label)
{
    const char *found = strstr(text, label);
    CHECK(found);
    return strtoul(found + strlen(label), NULL, 10);
}

TEST(malloc_stats_prints_the_totals)
{
    malloc_stats(); /* the first use of stdio may allocate */
    take_output();
    malloc_stats();
    const char *text = take_output();
    CHECK_EQ(number_after(text, "\nsystem bytes     ="), mallinfo().arena);
    CHECK_EQ(number_after(text, "\nin use bytes     ="), mallinfo().uordblks);
}

TEST(there_is_nothing_to_tune_or_trim)
{
    CHECK_EQ(mallopt(M_TOP_PAD, 100), 0);
    CHECK_EQ(malloc_trim(0), 0);
}

#ifndef __PICOLIBC__
static struct _reent other_thread;

TEST(reentrant_calls_use_the_same_heap)
{
    struct _reent *thread = &other_thread;
    check_and_free(_malloc_r(thread, 30), _Alignof(max_align_t), 30);
    check_and_free(_memalign_r(thread, 256, 30), 256, 30);
    check_and_free(_realloc_r(thread, malloc(5), 300), _Alignof(max_align_t), 300);

    void *pointer = _calloc_r(thread, 50, 6);
    const size_t blocks = heap_stats().used_blocks;
    CHECK(is_filled(pointer, 0, 300));
    CHECK_LE(300, _malloc_usable_size_r(thread, pointer));
    CHECK_EQ(_mallinfo_r(thread).fordblks, mallinfo().fordblks);
    CHECK_EQ(_malloc_trim_r(thread, 0), 0);
    _free_r(thread, pointer);
    CHECK_EQ(heap_stats().used_blocks, blocks - 1);
}

static void check_only_the_other_thread_failed(void *result, int error)
{
    CHECK(!result);
    CHECK_EQ(other_thread._errno, error);
    CHECK_EQ(ERRNO, 0);
    other_thread._errno = 0;
}

TEST(reentrant_calls_set_the_errno_of_their_thread)
{
    struct _reent *thread = &other_thread;
    void *pointer = malloc(8);
    ERRNO = 0;
    check_only_the_other_thread_failed(_malloc_r(thread, TOO_MUCH), ENOMEM);
    check_only_the_other_thread_failed(_calloc_r(thread, TOO_MUCH, 8), ENOMEM);
    check_only_the_other_thread_failed(_realloc_r(thread, pointer, TOO_MUCH), ENOMEM);
    check_only_the_other_thread_failed(_memalign_r(thread, 64, TOO_MUCH), ENOMEM);
    check_only_the_other_thread_failed(_memalign_r(thread, 24, 8), EINVAL);
    free(pointer);
}
#endif

TEST(no_call_so_far_counts_as_an_error)
{
    CHECK_EQ(heap_stats().errors, 0);
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}
