/* A device that leaks until a request fails, and then overruns a block. It writes every kind of
 * line that a report can have. `make heap-picture` draws its log. */
#include "kheap.h"
#include "print.h"
#include "random.h"

#define SEPARATE __attribute__((noinline))
#define PACKETS  90
#define MESSAGES 120

static void *packets[PACKETS];
static void *messages[MESSAGES];
static char *volatile latest;

static uint32_t seed = 7;

static void report(void *context, const kheap_fault_t *fault)
{
    kheap_print_fault(fault, print_write, context);
}

static SEPARATE void receive_packet(void **packet)
{
    kfree(*packet);
    *packet = random_below(&seed, 4) ? kmalloc(90 + random_below(&seed, 400)) : NULL;
}

static SEPARATE void queue_message(void **message)
{
    kfree(*message);
    *message = kmalloc(16 * random_below(&seed, 4));
}

static SEPARATE void open_session(void)
{
    latest = kmalloc(600);
}

static SEPARATE void set_host_name(void)
{
    latest = kmalloc(120);
    latest[120] = '\0';
    kfree(latest);
    latest = NULL;
}

static void serve(int requests)
{
    for (; requests; requests--) {
        receive_packet(&packets[random_below(&seed, PACKETS)]);
        queue_message(&messages[random_below(&seed, MESSAGES)]);
    }
}

static void go_idle(void)
{
    for (int i = 0; i < PACKETS; i++) {
        kfree(packets[i]);
        packets[i] = NULL;
    }
    for (int i = 0; i < MESSAGES; i++) {
        kfree(messages[i]);
        messages[i] = NULL;
    }
}

int main(void)
{
    static const kheap_hooks_t hooks = {.on_error = report};
    static _Alignas(4096) char second[8 * 1024];
    kheap_t *heap = kheap_default();

    kheap_set_hooks(heap, &hooks);
    kheap_add_region(heap, second, sizeof second);
    kheap_pool_t *frames = kheap_pool_create(heap, 128, 16);
    for (int i = 0; i < 11; i++) {
        latest = kheap_pool_alloc(frames);
    }
    kheap_mark(heap);
    for (int hour = 0; hour < 19; hour++) {
        serve(40);
        open_session();
        kheap_dump_verbose(heap, print_write, NULL);
    }
    latest = kmalloc(9000);
    kheap_dump_verbose(heap, print_write, NULL);
    set_host_name();
    go_idle();
    kheap_leaks(heap, print_write, NULL);
    return 0;
}
