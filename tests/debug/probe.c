/* Lets a test run one step of the unwinder, from any return address of the image. */
#define KH_COMPILING_PARTS
#include "debug/kh_chain.c" /* NOLINT(bugprone-suspicious-include) */

/* Gives the return address, or 0, and leaves the caller's stack pointer in `*sp`. */
uintptr_t probe(uintptr_t pc, uintptr_t *sp, uintptr_t fp)
{
    kh_frame_t frame;
    frame.pc = pc;
    frame.sp = *sp;
    frame.fp = fp;
    trust_code_around(&frame, pc);
    const uintptr_t address = unwind(&frame);
    *sp = frame.sp;
    return address;
}
