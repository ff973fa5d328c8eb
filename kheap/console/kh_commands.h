/* The console's commands. */
#ifndef KH_COMMANDS_H
#define KH_COMMANDS_H

#include "../kheap_console.h"

void kh_run_command(kheap_console_t *console, const char *name, const char *arguments);

#endif
