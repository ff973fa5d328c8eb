/* Recording a call chain: the return addresses of the functions that are waiting on this stack.
 * kh_frame.h explains the method. Wherever there is doubt, the chain just ends. */
#include "kh_riscv.h"
#include "kh_thumb.h"

#if defined(KH_COMPILING_PARTS) && (KH_READS_THUMB || KH_READS_RISCV)

/* Limits on the search for one function's epilogue. */
#define MOST_INSTRUCTIONS 1024U
#define MOST_FORKS        48U
#define LARGEST_FRAME     0x100000U

/* kheap's own functions, between kh_capture_chain and the program's call. */
#define MOST_OWN_FRAMES 12U

/* A bank of flash starts at a multiple of this, and a bank of RAM ends at a multiple of that. */
#define CODE_WINDOW 0x1000000U
#define RAM_PAGE    0x1000U

/* ---- From a return address to an epilogue ---------------------------------------------------- */

typedef struct {
    kh_path_t path;
    uint16_t instructions; /* read so far, on all paths */
    uint16_t fork_count;
    /* Where paths start, from the frame's pc; the later ones are still to be tried. Whole addresses
     * would take too much of a small task's stack. */
    int16_t forks[MOST_FORKS];
} search_t;

/* Gives false if a path has been here before. */
KH_INLINE bool add_fork(const kh_frame_t *frame, search_t *search, uintptr_t address)
{
    const intptr_t distance = (intptr_t)(address - frame->pc);
    for (uint32_t i = 0; i < search->fork_count; i++) {
        if (search->forks[i] == distance) {
            return false;
        }
    }
    if (search->fork_count < MOST_FORKS && distance >= INT16_MIN && distance <= INT16_MAX) {
        search->forks[search->fork_count++] = (int16_t)distance;
    }
    return true;
}

/* The stack pointer is the same all through a function's body, so each path can start afresh. */
static void start_path(const kh_frame_t *frame, kh_path_t *path, uintptr_t pc)
{
    for (uint32_t reg = 0; reg < KH_REGISTERS; reg++) {
        path->value[reg] = 0;
        KH_KEEP_LOOP();
    }
    path->value[KH_SP] = frame->sp;
    path->value[KH_FP] = frame->fp;
    path->pc = path->target = pc;
    path->return_slot = path->fp_slot = 0;
    path->popped = 0;
}

/* Once the return address is off the stack, any jump is the return or a tail call. */
static bool has_left_frame(const kh_frame_t *frame, const kh_path_t *path)
{
    const uintptr_t size = path->value[KH_SP] - frame->sp;
    return size <= LARGEST_FRAME && path->return_slot - frame->sp < size &&
           (!path->fp_slot || path->fp_slot - frame->sp < size) &&
           (path->return_slot | path->fp_slot) % sizeof(uintptr_t) == 0;
}

/* Goes forwards, where an epilogue is likeliest, and keeps the other way for later. Gives false if
 * this path need not go on. */
static bool choose_way(const kh_frame_t *frame, search_t *search, kh_flow_t flow)
{
    kh_path_t *path = &search->path;
    const uintptr_t next = path->pc;
    if (path->value[KH_SP] > frame->sp || path->popped) { /* the epilogue has begun */
        path->pc = flow == KH_JUMP ? path->target : next;
        return true;
    }
    if (path->target < next) {
        return add_fork(frame, search, path->target) && flow == KH_BRANCH;
    }
    path->pc = path->target;
    return flow == KH_JUMP || add_fork(frame, search, next);
}

static bool reaches_epilogue(const kh_frame_t *frame, search_t *search)
{
    kh_path_t *path = &search->path;
    while (search->instructions++ < MOST_INSTRUCTIONS &&
           kh_is_code(frame, path->pc, KH_LONGEST_INSTRUCTION)) {
        const uintptr_t sp = path->value[KH_SP];
        const kh_flow_t flow = kh_follow_instruction(frame, path);
        if (flow == KH_DEAD_END || (path->value[KH_SP] && path->value[KH_SP] < sp)) {
            return false; /* a stack that grows means the next function's prologue */
        }
        if (flow == KH_NEXT) {
            continue;
        }
        if (flow != KH_BRANCH && has_left_frame(frame, path)) {
            return kh_is_own_epilogue(frame, path);
        }
        if (flow == KH_INDIRECT || !choose_way(frame, search, flow)) {
            return false;
        }
    }
    return false;
}

/* ---- From a frame to its caller's ------------------------------------------------------------ */

/* No symbol gives the extent of the code in every linker script. But memory from the start of a
 * bank up to known code can be read, and so can memory up to the constants that follow the code. */
static void trust_code_around(kh_frame_t *frame, uintptr_t known_code)
{
    static const char among_constants[KH_LONGEST_INSTRUCTION] = {0};
    const uintptr_t constants = (uintptr_t)among_constants + sizeof among_constants;
    frame->code_start = known_code / CODE_WINDOW * CODE_WINDOW;
    frame->code_end = frame->code_start + CODE_WINDOW - 1;
    if (constants > known_code && constants < frame->code_end) {
        frame->code_end = constants;
    }
}

/* Makes `frame` that of its caller. Gives the return address, or 0 if it cannot be found. */
static uintptr_t unwind(kh_frame_t *frame)
{
    search_t search;
    search.instructions = search.fork_count = 0;
    add_fork(frame, &search, frame->pc);
    for (uint32_t tried = 0; tried < search.fork_count; tried++) {
        const intptr_t distance = search.forks[tried];
        start_path(frame, &search.path, frame->pc + (uintptr_t)distance);
        if (reaches_epilogue(frame, &search)) {
            const kh_path_t *path = &search.path;
            const uintptr_t address = *(const volatile uintptr_t *)path->return_slot;
            frame->fp = path->fp_slot ? *(const volatile uintptr_t *)path->fp_slot : frame->fp;
            frame->sp = path->value[KH_SP];
            frame->pc = address - KH_RETURN_MARK;
            return address;
        }
    }
    return 0;
}

/* The outermost function of a stack has whatever it was started with, such as 0 or a handler's
 * EXC_RETURN. Code in another bank, as for a function in RAM, has to be taken on trust. */
static bool is_return_address(const kh_frame_t *frame, uintptr_t address)
{
    if (!address || frame->pc % 2 || address > UINTPTR_MAX - 2 * CODE_WINDOW) {
        return false;
    }
    return !kh_is_code(frame, frame->pc - 4, 4) || kh_follows_call(frame->pc);
}

/* A function that has moved to a new stack has no frame on it, whatever its epilogue says, and that
 * stack may start at the very end of the RAM. */
static bool may_be_at_end_of_ram(const kh_frame_t *frame)
{
    return frame->sp % RAM_PAGE == 0;
}

/* These frames were made just now, so each return address is known code. A port's may lie beyond
 * the library's constants, or in another bank. */
static bool skip_own_frames(kh_frame_t *frame, uintptr_t caller)
{
    for (uint32_t count = 0; count < MOST_OWN_FRAMES; count++) {
        trust_code_around(frame, frame->pc);
        const uintptr_t address = unwind(frame);
        if (!is_return_address(frame, address)) {
            return false;
        }
        if (address == caller) {
            return true;
        }
    }
    return false;
}

static KH_NOINLINE void add_outer_callers(kh_chain_t *chain, kh_frame_t *frame)
{
    if (!skip_own_frames(frame, (uintptr_t)chain->callers[0])) {
        return;
    }
    trust_code_around(frame, frame->pc);
    for (size_t i = 1; i < KH_CHAIN_DEPTH && !may_be_at_end_of_ram(frame); i++) {
        const uintptr_t address = unwind(frame);
        if (!is_return_address(frame, address)) {
            return;
        }
        chain->callers[i] = (const void *)address;
    }
}

KH_NOINLINE void kh_capture_chain(kh_chain_t *chain, const void *caller)
{
    kh_frame_t frame;
    kh_start_chain(chain, caller);
    kh_read_own_frame(&frame);
    add_outer_callers(chain, &frame);
}

#endif
