/* Three clients share one heap and a DMA bank. One leaks until it meets its limit while the others
 * carry on, and is then cleaned up with one call. `make sharing` boots this. It needs
 * KHEAP_BUDGETS=3.
 *
 * The clients stand for the tasks of an RTOS. Each is tied to a budget, so its code is unaware of
 * it. */
#include "board.h"
#include "kheap_console.h"
#include "print.h"

#define HEAP_SIZE  8192U
#define DMA_REGION 1U
#define CACHE_LINE 32U
#define ROUNDS     100U
#define CONTROL_D  '\004'

static kheap_t *heap;

/* ---- The clients. A step gives whether it got the memory that it needed. --------------------- */

/* Each redraw replaces one label, and needs a large layer for a moment. */
static bool redraw(unsigned round)
{
    static char *labels[6];
    char **label = &labels[round % 6];

    kheap_free(heap, *label);
    *label = kheap_alloc(heap, 20 + round % 5 * 16);
    void *layer = kheap_alloc(heap, 2500);
    const bool has_drawn = *label && layer;

    kheap_free(heap, layer);
    return has_drawn;
}

/* A frame waits in the ring until the DMA controller has sent it. */
static bool send_a_frame(unsigned round)
{
    static void *ring[4];
    void **frame = &ring[round % 4];

    kheap_free(heap, *frame);
    *frame = kheap_region_alloc(heap, DMA_REGION, CACHE_LINE, (2 + round % 7) * CACHE_LINE);
    return *frame;
}

/* The bug: every third message is never freed. */
static bool handle_a_message(unsigned round)
{
    void *message = kheap_alloc(heap, 120);
    const bool has_handled = message;

    if (round % 3) {
        kheap_free(heap, message);
    }
    return has_handled;
}

/* ---- What an RTOS would do ------------------------------------------------------------------- */

typedef struct {
    const char *name;
    size_t limit;
    bool (*step)(unsigned round);
    kheap_budget_t *budget;
} client_t;

enum { DISPLAY, NETWORK, PLUGIN, CLIENTS };

static client_t clients[CLIENTS] = {
    [DISPLAY] = {"display", 4096, redraw, NULL},
    [NETWORK] = {"network", 1536, send_a_frame, NULL},
    [PLUGIN] = {"plugin", 2048, handle_a_message, NULL},
};

static const client_t *running;

const void *kheap_current_task(void)
{
    return running;
}

/* ---- Commands of the console ----------------------------------------------------------------- */

static void run_clients(void *context, const char *arguments)
{
    unsigned done[CLIENTS] = {0, 0, 0};

    (void)context, (void)arguments;
    for (unsigned round = 0; round < ROUNDS; round++) {
        for (size_t i = 0; i < CLIENTS; i++) {
            running = &clients[i];
            done[i] += running->step(round);
        }
    }
    running = NULL;
    for (size_t i = 0; i < CLIENTS; i++) {
        print_text(clients[i].name);
        print_text(": ");
        print_decimal(done[i]);
        print_text(" of ");
        print_decimal(ROUNDS);
        print_text(" steps done\n");
    }
}

static void restart_the_plugin(void *context, const char *arguments)
{
    (void)context, (void)arguments;
    print_decimal(kheap_budget_free_all(clients[PLUGIN].budget));
    print_text(" blocks freed\n");
}

static const kheap_command_t commands[] = {
    {"run", "let each client take 100 steps", run_clients},
    {"restart", "free all that the plugin holds", restart_the_plugin},
    {NULL, NULL, NULL},
};

/* ---- Starting up ----------------------------------------------------------------------------- */

static bool share_the_ram(void)
{
    static char main_ram[HEAP_SIZE];
    static _Alignas(CACHE_LINE) char dma_ram[2560]; /* real firmware puts this in a section */

    heap = kheap_init(main_ram, sizeof main_ram);
    if (!heap || kheap_set_apart(heap, DMA_REGION, true) != KHEAP_OK ||
        kheap_add_region(heap, dma_ram, sizeof dma_ram) != KHEAP_OK) {
        return false;
    }
    for (client_t *client = clients; client < clients + CLIENTS; client++) {
        client->budget = kheap_budget_create(heap, client->name, client->limit);
        if (!client->budget || !kheap_tie_task(heap, client, client->budget)) {
            return false;
        }
    }
    return true;
}

int main(void)
{
    static kheap_console_t console;

    if (!share_the_ram()) {
        print_text("kheap refused a region or a budget\n");
        return 1;
    }
    print_text("The first commands are typed for you. Then try help, or Ctrl-D to leave.\n");
    kheap_console_init(&console, heap, commands, print_write, NULL);
    for (const char *key = "run\ndump\nrestart\nstats\n"; *key; key++) {
        kheap_console_feed(&console, *key);
    }
    for (char typed = board_getc(); typed != CONTROL_D; typed = board_getc()) {
        kheap_console_feed(&console, typed);
    }
    print_text("\n");
    return 0;
}
