/* What gdb and the post-mortem call. Firmware may never call these itself, and the linker would
 * then drop them. A reference to kheap_inspectors keeps them all. */
#include "../inspect/kh_item.h"
#include "kh_steps.h"

#ifdef KH_COMPILING_PARTS

/* Whether this build can have made the heap. */
bool kh_is_own_heap(const kheap_t *heap);

typedef void (*inspector_t)(void);

const inspector_t kheap_inspectors[] KH_OWN_SECTION(inspectors) = {
    (inspector_t)kh_is_own_heap,    (inspector_t)kheap_find_damage,  (inspector_t)kheap_print_fault,
    (inspector_t)kheap_dump,        (inspector_t)kheap_dump_verbose, (inspector_t)kheap_owner,
    (inspector_t)kheap_print_owner,
#if KH_KNOWS_CALLERS
    (inspector_t)kheap_leaks,
#endif
};

/* Constants follow all of the code, so their address moves whenever its size changes. The debug
 * build can afford the flash for the inspectors, and keeps them this way too. */
#if KHEAP_DEBUG
#define THIS_BUILD kheap_inspectors
#elif KHEAP_CALLERS
static const char this_build[] = "";
#define THIS_BUILD this_build
#endif

#if KH_KNOWS_CALLERS

void kh_start_steps(kheap_t *heap)
{
    heap->steps.build = THIS_BUILD;
#if KHEAP_DEBUG
    heap->steps.quarantine.limit = KHEAP_QUARANTINE;
#endif
}

#define is_of_this_build(heap) ((heap)->steps.build == THIS_BUILD)
#else
#define is_of_this_build(heap) true
#endif

_Static_assert(!KHEAP_DEBUG || sizeof(kheap_t) <= KHEAP_MIN_REGION / 6 * 5,
               "the smallest heap must have room for its tables and a block");

/* Most options change the size of the control data, or of the tables. */
bool kh_is_own_heap(const kheap_t *heap)
{
    return kh_header_is_sound(heap, &heap->core.first) && is_of_this_build(heap);
}

#endif
