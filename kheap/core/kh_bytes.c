#include "kh_bytes.h"

#include "kh_block.h"

#ifdef KH_COMPILING_PARTS

typedef uint16_t KH_MAY_ALIAS half_t;
typedef uint64_t KH_MAY_ALIAS pair_t;

KH_NOINLINE void kh_clear(void *memory, size_t length)
{
    for (size_t words = length / sizeof(kh_word_t); words;) {
        KH_LOOP_LIMIT(sizeof(kheap_fault_t) / sizeof(kh_word_t)); /* for the calls with a bound */
        ((kh_word_t *)memory)[--words] = 0;
        KH_KEEP_LOOP();
    }
}

KH_ACCESSOR kh_word_t *zero_16(kh_word_t *word)
{
    word[0] = word[1] = word[2] = word[3] = 0;
    KH_KEEP_LOOP();
    return word + 4;
}

/* The loop zeroes 32 bytes a pass, and the bits of the length say what is left after it. */
KH_UNCHECKED void *kh_zeroed(void *block, size_t length)
{
    if (!block) {
        return NULL;
    }
    kh_word_t *word = block;
    for (const kh_word_t *end = word + length / 32 * 8; word != end;) {
        word = zero_16(zero_16(word));
    }
    if (length & 16) {
        word = zero_16(word);
    }
    if (length & 8) {
        *word++ = 0;
        *word++ = 0;
    }
    if (length & 4) {
        *word++ = 0;
    }
    if (length & 2) {
        *(half_t *)word = 0;
    }
    if (length & 1) {
        ((char *)block)[length - 1] = 0;
    }
    KH_KEEP_STORES(block);
    return block;
}

/* Copies 16 bytes, and moves both pointers past them. */
#if KH_GNU && defined(__arm__)
/* GCC finds these two instructions only for a copy that it may also turn into a call of memcpy. */
#define COPY_16(target, source)                                                                    \
    __asm__ volatile("ldmia %1!, {r3-r6}\nstmia %0!, {r3-r6}"                                      \
                     : "+l"(target), "+l"(source)                                                  \
                     :                                                                             \
                     : "r3", "r4", "r5", "r6", "memory")
#else
#define COPY_16(target, source) (*(target)++ = *(source)++, *(target)++ = *(source)++)
#endif

KH_UNCHECKED KH_NOINLINE void kh_copy(void *to, const void *from, size_t length)
{
    pair_t *target = to;
    const pair_t *source = from;
    length += sizeof(kh_word_t) - 1;
    for (size_t passes = length / 32; passes; passes--) {
        COPY_16(target, source);
        COPY_16(target, source);
        KH_KEEP_LOOP();
    }
    if (length & 16) {
        COPY_16(target, source);
    }
    if (length & 8) {
        *target++ = *source++;
    }
    if (length & 4) {
        *(kh_word_t *)target = *(const kh_word_t *)source;
    }
}

void kh_copy_bytes(void *to, const void *from, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        ((char *)to)[i] = ((const char *)from)[i];
        KH_KEEP_LOOP();
    }
}

#endif
