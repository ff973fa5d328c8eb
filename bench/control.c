/* Reports the bytes that a new heap keeps for itself. */
#include "kheap.h"
#include "meter.h"

static void report(const char *name, uint32_t bytes)
{
    kheap_stats_t stats;
    kheap_stats(kheap_init(ARENA, bytes), &stats);
    meter_report("control", name, stats.overhead_bytes);
}

int main(void)
{
    report("8 KiB", 8 << 10);
    report("80 KiB", 80 << 10);
    report("8 MiB", 8 << 20);
    return 0;
}
