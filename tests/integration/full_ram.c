/* Fills the default heap and the whole stack. If both and the static data are then intact, it
 * prints the bounds of the one block that filled the heap. */
#include "board.h"
#include "kheap.h"
#include "print.h"

#define STACK_BYTES 2048 /* in every layout */

static volatile uint32_t in_data = 0x12345678;
static volatile uint32_t in_bss;

static void fill(volatile char *bytes, size_t size, char value)
{
    for (size_t i = 0; i < size; i++) {
        bytes[i] = value;
    }
}

static bool holds(const volatile char *bytes, size_t size, char value)
{
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] != value) {
            return false;
        }
    }
    return true;
}

static void use_the_whole_stack(void)
{
    const uintptr_t limit = (uintptr_t)__stack_top - STACK_BYTES;
    const uintptr_t below_these_frames = (uintptr_t)__builtin_frame_address(0) - 64;

    fill((char *)limit, below_these_frames - limit, 's');
}

int main(void)
{
    kheap_stats_t stats;

    if (!kheap_default()) {
        print_text("no heap\n");
        return 1;
    }
    kheap_stats(kheap_default(), &stats);
    char *block = kmalloc(stats.largest_free);
    fill(block, stats.largest_free, 'h');
    use_the_whole_stack();
    if (!holds(block, stats.largest_free, 'h') || in_data != 0x12345678 || in_bss || kmalloc(1) ||
        kheap_check(kheap_default())) {
        print_text("damaged\n");
        return 1;
    }
    print_hex((uintptr_t)block);
    print_text(" ");
    print_hex((uintptr_t)block + stats.largest_free);
    return 0;
}
