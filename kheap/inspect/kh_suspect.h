/* A tag is most often damaged by an overrun of the block before it. */
#ifndef KH_SUSPECT_H
#define KH_SUSPECT_H

#include "kh_item.h"

/* If a fault lies next to a damaged tag, this describes the live block before that tag and gives
 * true. Like kheap_owner it takes no lock, and costs O(blocks). */
bool kh_find_suspect(const kheap_fault_t *fault, kheap_fault_t *suspect);

#endif
