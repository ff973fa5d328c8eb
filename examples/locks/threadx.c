/* All that ThreadX needs beside KHEAP_LOCK_IRQ: hooks and budgets must know which thread calls. */
#include "kheap.h"
#include "tx_api.h"

const void *kheap_current_task(void)
{
    return tx_thread_identify();
}
