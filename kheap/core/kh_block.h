/* The block format. A block is known by the address after its tag, and its size counts the tag.
 * A free block is called a hole. Holes merge at once, so two never touch.
 *
 *     used:  | tag | the user's bytes ...                 |
 *     hole:  | tag | next | back | size | ...    | footer |
 *                  ^ aligned
 *
 * A used block's tag is its size and flags, plus the heap's key. The key differs from heap to heap,
 * and from one kheap_init to the next. So a wrong pointer finds no likely size in front of it: not
 * in numbers, text or addresses, and not in the tags of another heap.
 *
 * The commonest overrun is by one byte, and hits the first byte of the next tag. So no tag keeps a
 * size there. A used tag is rotated, which gives that byte to the key, and a hole's is a constant.
 */
#ifndef KH_BLOCK_H
#define KH_BLOCK_H

#include "kh_list.h"
#include "kh_numbers.h"

typedef uint32_t KH_MAY_ALIAS kh_word_t;

typedef struct KH_ATTRIBUTE(may_alias) {
    kh_node_t node;
    kh_word_t size; /* in the smallest hole, this may be the footer too */
} kh_hole_t;

#define KH_ALIGN      ((uint32_t)KHEAP_ALIGNMENT) /* so many bytes are a granule */
#define KH_ALIGN_LOG2 (KH_ALIGN == 8 ? 3U : 4U)
#define KH_TAG_SIZE   4U
#define KH_MIN_BLOCK  (2 * KH_ALIGN)

_Static_assert(KH_MIN_BLOCK >= sizeof(kh_hole_t) + KH_TAG_SIZE, "a hole must fit");

/* The flags of a used block. Its size plus its flags are its shape. */
#define KH_AFTER_HOLE  1U /* the block before this one is a hole, and so has a footer */
#define KH_IS_RESERVED 2U /* the block holds a reserved pool */
#define KH_IS_SLAB     4U
#define KH_FLAGS       7U

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define KH_TAG_TURN 0U
#else
#define KH_TAG_TURN 8U
#endif

/* No used tag has this first byte, since that of a key is below 0xe0. */
#define KH_HOLE_TAG 0xf4f4f4f4U

/* ---- Addresses ------------------------------------------------------------------------------- */

/* The heap's memory is never constant, whatever pointer a user names it by. */
KH_INLINE void *kh_writable(const void *pointer)
{
    const union {
        const void *given;
        void *writable;
    } same = {pointer};
    return same.writable;
}

KH_INLINE void *kh_after(const void *block, size_t bytes)
{
    return (char *)kh_writable(block) + bytes;
}

KH_INLINE void *kh_before(const void *block, size_t bytes)
{
    return (char *)kh_writable(block) - bytes;
}

KH_INLINE uintptr_t kh_distance(const void *from, const void *to)
{
    return (uintptr_t)to - (uintptr_t)from;
}

/* ---- Tags ------------------------------------------------------------------------------------ */

KH_ACCESSOR uint32_t kh_tag(const void *block)
{
    return ((const kh_word_t *)block)[-1];
}

KH_ACCESSOR void kh_set_tag(void *block, uint32_t tag)
{
    ((kh_word_t *)block)[-1] = tag;
}

/* A shape or a flag, as it stands in a tag. */
KH_INLINE uint32_t kh_as_in_tag(uint32_t shape)
{
    return kh_rotate_word(shape, 32 - KH_TAG_TURN);
}

/* A key's first and last byte are from 0xa0 to 0xdf, which no text or small number has. It leaves
 * the flags alone, and the top bits of `random` go to its first byte. */
KH_INLINE uint32_t kh_make_key(uint32_t random)
{
    return kh_as_in_tag(0xa0a00000U + (random >> 2 & 0x3f3ffff8U));
}

KH_INLINE uint32_t kh_shape(const void *block, uint32_t key)
{
    return kh_rotate_word(kh_tag(block) - key, KH_TAG_TURN);
}

KH_INLINE uint32_t kh_used_size(const void *block, uint32_t key)
{
    return kh_shape(block, key) & ~KH_FLAGS;
}

KH_INLINE void kh_mark_used(void *block, uint32_t key, uint32_t shape)
{
    kh_set_tag(block, key + kh_as_in_tag(shape));
}

KH_INLINE bool kh_has_flag(const void *block, uint32_t flag)
{
    return kh_tag(block) & kh_as_in_tag(flag);
}

KH_INLINE void kh_set_flag(void *block, uint32_t flag)
{
    kh_set_tag(block, kh_tag(block) | kh_as_in_tag(flag));
}

KH_INLINE void kh_clear_flag(void *block, uint32_t flag)
{
    kh_set_tag(block, kh_tag(block) & ~kh_as_in_tag(flag));
}

/* ---- Holes ----------------------------------------------------------------------------------- */

KH_INLINE bool kh_is_hole(const void *block)
{
    return kh_tag(block) == KH_HOLE_TAG;
}

KH_ACCESSOR uint32_t kh_hole_size(const kh_hole_t *hole)
{
    return hole->size;
}

/* The footer of the hole that ends where `block` starts. */
KH_ACCESSOR uint32_t kh_footer_before(const void *block)
{
    return ((const kh_word_t *)block)[-2];
}

KH_ACCESSOR void kh_set_hole_size(kh_hole_t *hole, uint32_t size)
{
    KH_ASSERT(size >= KH_MIN_BLOCK && size % KH_ALIGN == 0);
    hole->size = size;
    ((kh_word_t *)kh_after(hole, size))[-2] = size;
}

/* A hole that is in no bin is a list of its own, so that it can be taken like any other. */
KH_ACCESSOR void kh_make_loose(kh_hole_t *hole, uint32_t size)
{
    hole->size = size;
    hole->node.next = NULL;
    hole->node.back = &hole->node.next;
}

/* The sizes of a used block's neighbours, or 0 where they are no holes. */
KH_INLINE uint32_t kh_hole_before(const void *block)
{
    return kh_has_flag(block, KH_AFTER_HOLE) ? kh_footer_before(block) : 0;
}

KH_INLINE uint32_t kh_hole_at(const void *next)
{
    return kh_is_hole(next) ? kh_hole_size(next) : 0;
}

#endif
