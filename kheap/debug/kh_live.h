/* A live block of the user's, as a call found it. */
#ifndef KH_LIVE_H
#define KH_LIVE_H

#include "../api/kh_faults.h"
#include "../core/kh_room.h"

typedef struct {
    void *room; /* what the core knows it by */
    kh_place_t place;
    size_t size; /* what the user may touch */
#if KHEAP_BUDGETS
    uint32_t budget; /* that paid for it, or 0 */
#endif
#if KHEAP_DEBUG
    kheap_fault_t fault; /* what is known of the pointer, if it is refused */
#endif
} kh_live_t;

#endif
