/* What a vendor's start-up files would do. Output and exit go to QEMU by semihosting. */
#include <stdint.h>
#include <stdlib.h>

extern uint8_t data_start[], data_end[], data_image[], end[], __StackTop[];

int main(void);
void initialise_monitor_handles(void);

void reset(void)
{
    const uintptr_t copied = (uintptr_t)data_end - (uintptr_t)data_start;
    const uintptr_t all = (uintptr_t)end - (uintptr_t)data_start;

    for (uintptr_t i = 0; i < all; i++) {
        data_start[i] = i < copied ? data_image[i] : 0;
    }
    initialise_monitor_handles();
    exit(main());
}

__attribute__((used, section(".vectors"))) static const struct {
    void *stack;
    void (*reset)(void);
} vectors = {__StackTop, reset};
