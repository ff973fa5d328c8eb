/* Faults at the first instruction of `broken`. */

__attribute__((naked, noinline)) static void broken(void)
{
#ifdef __arm__
    __asm__("udf 0");
#else
    __asm__("unimp");
#endif
}

int main(void)
{
    broken();
    return 0;
}
