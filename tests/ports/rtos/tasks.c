/* Task switches on a Cortex-M3 or above. As in the kernel, they happen in PendSV, at the lowest
 * priority, and wait while the scheduler is suspended. Handlers borrow the running task's stack. */
#include "board.h"
#include "kernel.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL   REGISTER(0xE000E010)
#define SYSTICK_RELOAD    REGISTER(0xE000E014)
#define SYSTICK_CURRENT   REGISTER(0xE000E018)
#define IRQ_ENABLE        REGISTER(0xE000E100)
#define IRQ_PEND          REGISTER(0xE000E200)
#define IRQ_PRIORITY      (*(volatile uint8_t *)0xE000E400)
#define SYSTEM_PEND       REGISTER(0xE000ED04)
#define PENDSV_PRIORITY   (*(volatile uint8_t *)0xE000ED22)

#define SYSTICK_RUNNING 7U
#define PEND_PENDSV     (1U << 28)

/* What a switch leaves on a task's stack. */
typedef struct {
    uint32_t r3_to_r11[9];
    uint32_t exception_return;
    uint32_t r0_to_lr[6];
    uint32_t pc;
    uint32_t status;
} frame_t;

static TaskHandle_t volatile chosen_task;
static void (*volatile switch_hook)(void);
static void (*volatile device_handler)(void);

TaskHandle_t kernel_create_task(void (*function)(void), void *stack, size_t stack_size)
{
    frame_t *frame = (frame_t *)(((uintptr_t)stack + stack_size) & ~7U) - 1;
    frame->exception_return = 0xFFFFFFF9; /* to thread mode, on the main stack */
    frame->pc = (uintptr_t)function & ~1U;
    frame->status = 1U << 24; /* Thumb */

    TaskHandle_t task = pvPortMalloc(sizeof *task);
    task->stack_pointer = frame;
    task->next = kernel_main_task.next;
    kernel_main_task.next = task;
    return task;
}

void kernel_delete_task(TaskHandle_t task)
{
    TaskHandle_t before = &kernel_main_task;
    while (before->next != task) {
        before = before->next;
    }
    before->next = task->next;
    vPortFree(task);
}

static void pend(volatile uint32_t *pending, uint32_t bit)
{
    __asm__ volatile("" : : : "memory"); /* the handler must see every earlier store */
    *pending = bit;
    __asm__ volatile("dsb\nisb" : : : "memory");
}

void kernel_yield(void)
{
    PENDSV_PRIORITY = 0xFF;
    pend(&SYSTEM_PEND, PEND_PENDSV);
}

void kernel_switch_to(TaskHandle_t task)
{
    chosen_task = task;
    kernel_yield();
}

static frame_t *next_task(frame_t *running)
{
    if (kernel.suspended) {
        kernel.delayed_switch = kernel_yield;
        kernel.delayed_switches++;
        return running;
    }
    if (switch_hook) {
        switch_hook();
        switch_hook = NULL;
    }
    pxCurrentTCB->stack_pointer = running;
    pxCurrentTCB = chosen_task ? chosen_task : pxCurrentTCB->next;
    chosen_task = NULL;
    return pxCurrentTCB->stack_pointer;
}

__attribute__((used)) frame_t *kernel_switch(frame_t *running)
{
    port_raise_mask();
    frame_t *next = next_task(running);
    port_set_mask(0);
    return next;
}

__attribute__((naked)) void PendSV_Handler(void)
{
    __asm__ volatile("push {r3-r11, lr}\n"
                     "mov r0, sp\n"
                     "bl kernel_switch\n"
                     "mov sp, r0\n"
                     "pop {r3-r11, pc}");
}

void kernel_yield_after(uint32_t ticks)
{
    SYSTICK_CONTROL = 0;
    SYSTICK_RELOAD = ticks;
    SYSTICK_CURRENT = 0;
    SYSTICK_CONTROL = ticks ? SYSTICK_RUNNING : 0;
}

void SysTick_Handler(void)
{
    SYSTICK_CONTROL = 0;
    kernel.delayed_switches += port_mask() != 0;
    kernel_yield();
}

void kernel_run_in_switch(void (*hook)(void))
{
    switch_hook = hook;
    kernel_yield();
}

void IRQ_Handler(void)
{
    device_handler();
}

void kernel_run_in_interrupt(void (*handler)(void))
{
    device_handler = handler;
    IRQ_PRIORITY = portKERNEL_MASK;
    IRQ_ENABLE = 1;
    pend(&IRQ_PEND, 1);
}
