#ifndef DEMO_H
#define DEMO_H

#include "kheap_console.h"

extern const kheap_command_t demo_commands[];

/* Allocates, resizes and frees on the default heap, and leaves a few KiB in use. */
void demo_run_workload(void);

#endif
