/* Both ports under KHEAP_DEBUG. */
#include "callers.h"
#include "freertos_support.h"
#include "kheap_freertos.h"

#include <malloc.h>
#include <stdlib.h>

TEST(damage_fails_an_assertion_until_the_application_sets_hooks)
{
    void *pointer = pvPortMalloc(100);
    vPortFree(pointer);
    filled(pointer, 0, 1);
    kheap_set_quarantine(kheap_default(), 0);
    kheap_set_quarantine(kheap_default(), KHEAP_QUARANTINE);
    CHECK_EQ(kernel.failed_assertions, 1);
}

/* ---- A report names the code that called the port, never the port ---------------------------- */

static kheap_fault_t fault;

static void keep_fault(void *context, const kheap_fault_t *reported)
{
    (void)context;
    fault = *reported;
}

static void check_a_double_free_names_the_callers(void (*free_twice)(void))
{
    static const kheap_hooks_t hooks = {.on_error = keep_fault};
    kheap_set_hooks(kheap_default(), &hooks);
    fault = (kheap_fault_t){0};
    free_twice();
    kernel.failed_assertions = 0;

    CHECK_EQ(fault.kind, KHEAP_DOUBLE_FREE);
    CHECK(is_a_caller(fault.allocated_by));
    CHECK(is_a_caller(fault.freed_by));
    CHECK(is_a_caller(fault.caller));
}

/* The last `opaque` rules out a tail call, which would leave no return address here. */
#define TEST_CALLERS(name, allocation, release)                                                    \
    CALLER void free_twice_##name(void)                                                            \
    {                                                                                              \
        void *block = allocation;                                                                  \
        for (int time = 0; time < 2; time++) {                                                     \
            void *pointer = opaque(block);                                                         \
            release;                                                                               \
        }                                                                                          \
        opaque(NULL);                                                                              \
    }                                                                                              \
    TEST(the_caller_of_##name##_is_recorded)                                                       \
    {                                                                                              \
        check_a_double_free_names_the_callers(free_twice_##name);                                  \
    }

static inline __attribute__((always_inline)) void *from_posix_memalign(void)
{
    void *pointer = NULL;
    return posix_memalign(&pointer, 64, 10) ? NULL : pointer;
}

TEST_CALLERS(malloc, malloc(10), free(pointer))
TEST_CALLERS(calloc, calloc(2, 5), cfree(pointer))
TEST_CALLERS(realloc, realloc(opaque(NULL), 10), opaque(realloc(pointer, opaque_size(0))))
TEST_CALLERS(memalign, memalign(64, 10), free(pointer))
TEST_CALLERS(aligned_alloc, aligned_alloc(64, 64), free(pointer))
TEST_CALLERS(posix_memalign, from_posix_memalign(), free(pointer))
TEST_CALLERS(_malloc_r, _malloc_r(_REENT, 10), _free_r(_REENT, pointer))
TEST_CALLERS(_calloc_r, _calloc_r(_REENT, 2, 5), _realloc_r(_REENT, pointer, 0))
TEST_CALLERS(_memalign_r, _memalign_r(_REENT, 64, 10), _free_r(_REENT, pointer))
TEST_CALLERS(pvPortMalloc, pvPortMalloc(10), vPortFree(pointer))
TEST_CALLERS(pvPortCalloc, pvPortCalloc(2, 5), vPortFree(pointer))
TEST_CALLERS(pvPortRealloc, pvPortRealloc(pvPortMalloc(1), 500), vPortFree(pointer))
