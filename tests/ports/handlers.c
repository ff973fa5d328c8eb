/* Both ports, called from the kernel's task switch and from interrupts. */
#include "freertos_support.h"
#include "system.h"

#include <stdio.h>
#include <string.h>

static volatile size_t free_size;
static volatile bool was_served;

static void use_both_ports(void)
{
    void *first = opaque(malloc(10));
    void *second = pvPortMalloc(200);
    was_served = first && second;
    free(first);
    vPortFree(second);
}

static void report_an_overflow(void)
{
    printf("overflow in %s\n", (char *)opaque("idle"));
    fflush(stdout);
}

/* No other test of this program prints, so this printf has its buffer to allocate. */
TEST(a_first_printf_in_the_stack_overflow_hook_is_not_lost)
{
    const size_t blocks = heap_stats().used_blocks;
    kernel_run_in_switch(report_an_overflow);
    CHECK_LE(blocks + 1, heap_stats().used_blocks);
    CHECK_EQ(strcmp(take_output(), "overflow in idle\n"), 0);
    check_all_is_well();
}

static void read_the_free_size(void)
{
    free_size = xPortGetFreeHeapSize();
}

TEST(an_interrupt_may_read_the_free_size)
{
    kernel_run_in_interrupt(read_the_free_size);
    CHECK_EQ(free_size, xPortGetFreeHeapSize());
    check_all_is_well();
}

static void check_refused_without_a_lock(void)
{
    CHECK_EQ(kernel.failed_assertions > 0, KHEAP_LOCK == KHEAP_LOCK_NONE);
    kernel.failed_assertions = 0;
    check_all_is_well();
}

TEST(an_interrupt_that_allocates_needs_a_lock_or_fails_an_assertion)
{
    was_served = false;
    kernel_run_in_interrupt(use_both_ports);
    CHECK(was_served);
    check_refused_without_a_lock();
}

static void speak_last_words(void)
{
    const UBaseType_t mask = port_raise_mask();
    use_both_ports();
    port_set_mask(mask);
}

TEST(an_interrupt_behind_a_mask_is_served_unless_a_task_may_be_in_the_heap)
{
    was_served = false;
    kernel_run_in_interrupt(speak_last_words);
    CHECK(was_served);
    check_all_is_well();

    vTaskSuspendAll();
    kernel_run_in_interrupt(speak_last_words);
    xTaskResumeAll();
    check_refused_without_a_lock();
}

TEST(the_handler_of_that_assertion_may_allocate)
{
    kernel.on_assertion = use_both_ports;
    kernel_run_in_interrupt(use_both_ports);
    kernel.on_assertion = NULL;
    check_refused_without_a_lock();
}
