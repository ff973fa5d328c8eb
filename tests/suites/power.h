/* Memory that was given back. On a PC, any access to it crashes. On a board, a write shows later.
 */
#ifndef POWER_H
#define POWER_H

#include "support.h"

#define UNPOWERED 0x5a

#ifdef __linux__

#include <sys/mman.h>

#define POWER_UNIT ((size_t)4096)

static inline void set_power(char *memory, size_t size, bool is_on)
{
    CHECK_EQ(mprotect(memory, size, is_on ? PROT_READ | PROT_WRITE : PROT_NONE), 0);
}

#else

#define POWER_UNIT                     ((size_t)64)
#define set_power(memory, size, is_on) ((void)0)

#endif

/* As test_memory, with the byte at `offset` on a multiple of POWER_UNIT. */
static inline char *switchable_memory(size_t size, size_t offset)
{
    char *memory = test_memory(size + POWER_UNIT);

    return memory + (0 - (uintptr_t)memory - offset) % POWER_UNIT;
}

/* These take multiples of POWER_UNIT. */
static inline void power_down(char *memory, size_t size)
{
    poke(memory, UNPOWERED, size);
    set_power(memory, size, false);
}

static inline void power_up(char *memory, size_t size)
{
    set_power(memory, size, true);
    CHECK(is_all(memory, UNPOWERED, size));
}

#endif
