/* Calls that are made with interrupts masked, outside any critical section of the kernel. */
#include "freertos_support.h"

#define CHECK_KEEPS_MASK(statement)                                                                \
    do {                                                                                           \
        port_set_mask(portKERNEL_MASK);                                                            \
        statement;                                                                                 \
        const UBaseType_t mask = port_mask();                                                      \
        port_set_mask(0);                                                                          \
        CHECK_EQ(mask, portKERNEL_MASK);                                                           \
    } while (0)

TEST(a_call_with_interrupts_masked_leaves_them_masked)
{
    void *pointer = NULL;
    CHECK_KEEPS_MASK(pointer = opaque(malloc(10)));
    CHECK(pointer);
    CHECK_KEEPS_MASK(free(pointer));
    CHECK_KEEPS_MASK(pointer = pvPortCalloc(10, 30));
    CHECK(pointer);
    CHECK_KEEPS_MASK(vPortFree(pointer));
    CHECK_KEEPS_MASK(xPortGetFreeHeapSize());
    CHECK_KEEPS_MASK(xPortGetMinimumEverFreeHeapSize());
    CHECK_KEEPS_MASK(xPortResetHeapMinimumEverFreeHeapSize());
    CHECK_KEEPS_MASK(port_stats());
    check_all_is_well();
}

TEST(a_call_inside_a_critical_section_leaves_it_whole)
{
    taskENTER_CRITICAL();
    vPortFree(pvPortMalloc(10));
    free(opaque(malloc(10)));
    const UBaseType_t mask = port_mask();
    taskEXIT_CRITICAL();
    CHECK_EQ(mask, portKERNEL_MASK);
    check_all_is_well();
}

#if defined(__arm__) && __ARM_ARCH_ISA_THUMB >= 2
TEST(primask_is_kept_too_though_the_kernel_uses_basepri)
{
    __asm__ volatile("cpsid i" : : : "memory");
    vPortFree(pvPortMalloc(10));
    free(opaque(malloc(10)));
    xPortGetFreeHeapSize();
    const UBaseType_t primask = port_primask();
    port_clear_primask();
    CHECK_EQ(primask, 1);
    check_all_is_well();
}
#endif
