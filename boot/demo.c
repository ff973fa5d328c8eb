/* The firmware of `make run`: a heap in use, and its console on the serial line. */
#include "demo.h"

#include "board.h"
#include "print.h"

#define CONTROL_D '\004'

static void report_fault(void *context, const kheap_fault_t *fault)
{
    kheap_print_fault(fault, print_write, context);
}

int main(void)
{
    static const kheap_hooks_t hooks = {.on_error = report_fault};
    static kheap_console_t console;
    kheap_t *heap = kheap_default();

    if (!heap) {
        print_text("kheap refused the linker script's region\n");
        return 1;
    }
    kheap_set_hooks(heap, &hooks);

    demo_run_workload();
    kheap_dump(heap, print_write, NULL);
    print_text("\nType help for the commands, and quit or Ctrl-D to leave.\n");

    kheap_console_init(&console, heap, demo_commands, print_write, NULL);
    for (char typed = board_getc(); typed != CONTROL_D; typed = board_getc()) {
        kheap_console_feed(&console, typed);
    }
    print_text("\n");
    return 0;
}
