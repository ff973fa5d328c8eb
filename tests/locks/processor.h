/* The timer and the interrupt mask, written apart from the library's own. */
#ifndef PROCESSOR_H
#define PROCESSOR_H

#include <stdbool.h>
#include <stdint.h>

/* Gets the address of the instruction it interrupted, and gives the ticks until its next call. */
typedef uint32_t (*timer_handler_t)(uintptr_t interrupted);

/* On a Cortex-M the interrupt has this priority. The lowest number is the most urgent. */
void timer_start(timer_handler_t handler, uint8_t priority);
void timer_stop(void);

/* PRIMASK, or the opposite of mstatus.MIE. */
void set_masked(bool masked);
bool is_masked(void);

#endif
