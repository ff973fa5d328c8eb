/* Traffic like that of a small device: many messages of a few sizes, and some buffers that grow. */
#include "demo.h"

#define MESSAGES 64
#define BUFFERS  6
#define STEPS    600

static void *messages[MESSAGES];
static void *buffers[BUFFERS];

/* A fixed seed gives the same picture at every boot. */
static size_t random_below(size_t limit)
{
    static uint32_t state = 1;

    state = state * 1664525u + 1013904223u;
    return (state >> 16) % limit;
}

static void replace_message(void **message)
{
    static const uint8_t sizes[] = {0, 16, 16, 24, 48}; /* 0 leaves a gap */

    kfree(*message);
    *message = kmalloc(sizes[random_below(sizeof sizes)]);
}

static void resize_buffer(void **buffer)
{
    void *resized = krealloc(*buffer, 150 + random_below(400));

    if (resized) {
        *buffer = resized;
    }
}

void demo_run_workload(void)
{
    for (unsigned step = 0; step < STEPS; step++) {
        replace_message(&messages[random_below(MESSAGES)]);
        if (step % 16 == 0) {
            resize_buffer(&buffers[random_below(BUFFERS)]);
        }
    }
}
