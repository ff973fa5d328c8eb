/* The part of ThreadX that examples/locks/threadx.c uses. */
#ifndef TX_API_H
#define TX_API_H

typedef struct {
    unsigned long id;
} TX_THREAD;

/* NULL outside any thread. */
TX_THREAD *tx_thread_identify(void);

#endif
