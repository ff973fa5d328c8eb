/* Each way in which C++ and libc reach kheap through a thin wrapper. Every leak has a size of its
 * own, and a comment that gives it. With OWN_NEW the program has its own operators. */
#include "kheap.h"
#include "print.h"

#include <stdlib.h>
#include <string.h>

/* There is no libstdc++ for RISC-V, and so no <new>. */
namespace std
{
enum class align_val_t : size_t {};
struct nothrow_t {
};
} // namespace std

void *operator new(size_t size, const std::nothrow_t &tag) noexcept;
void *operator new[](size_t size, const std::nothrow_t &tag) noexcept;
void *operator new[](size_t size, std::align_val_t alignment, const std::nothrow_t &tag) noexcept;

#define SEPARATE __attribute__((noinline))

static void *volatile kept;

template <size_t size, size_t alignment = 1> struct alignas(alignment) Thing {
    char bytes[size];
};

#ifdef OWN_NEW

static volatile int deletions; /* counting them makes the call of free no tail call */

static void *checked(void *block)
{
    while (!block) {
    }
    return block;
}

SEPARATE void *operator new(size_t size)
{
    return checked(malloc(size ? size : 1));
}

SEPARATE void *operator new[](size_t size)
{
    return checked(operator new(size));
}

SEPARATE void *operator new(size_t size, const std::nothrow_t &) noexcept
{
    return checked(kmalloc(size));
}

SEPARATE void *operator new[](size_t size, const std::nothrow_t &tag) noexcept
{
    return operator new(size, tag);
}

SEPARATE void *operator new(size_t size, std::align_val_t alignment)
{
    return checked(aligned_alloc(static_cast<size_t>(alignment), size));
}

SEPARATE void *operator new[](size_t size, std::align_val_t alignment)
{
    return operator new(size, alignment);
}

SEPARATE void *operator new[](size_t size, std::align_val_t alignment,
                              const std::nothrow_t &) noexcept
{
    return checked(operator new[](size, alignment));
}

SEPARATE void operator delete(void *block) noexcept
{
    free(block);
    deletions++;
}

SEPARATE void operator delete(void *block, size_t) noexcept
{
    operator delete(block);
}

SEPARATE void operator delete[](void *block) noexcept
{
    operator delete(block);
}

SEPARATE void operator delete[](void *block, size_t) noexcept
{
    operator delete(block);
}

#endif

/* The linker puts this right after the last operator. It is the user's, and must not be skipped. */
SEPARATE void *make_buffer()
{
    kept = malloc(30); /* 30 */
    return kept;
}

SEPARATE void leak()
{
    static const char *volatile text = "a text of 21 letters.";
    const std::nothrow_t nothrow;

    kept = new Thing<11>;                  /* 11 */
    kept = new char[12];                   /* 12 */
    kept = new (nothrow) Thing<13>;        /* 13 */
    kept = new (nothrow) char[14];         /* 14 */
    kept = new Thing<64, 64>;              /* 64 */
    kept = new Thing<64, 64>[2];           /* 128 */
    kept = new (nothrow) Thing<64, 64>[3]; /* 192 */
    kept = malloc(15);                     /* 15 */
    kept = calloc(4, 4);                   /* 16 */
    kept = realloc(nullptr, 17);           /* 17 */
    kept = realloc(malloc(1), 18);         /* 18 */
    kept = strdup(text);                   /* 22 */
    kept = strndup(text, 19);              /* 20 */
    kept = make_buffer();
}

/* NOLINTBEGIN(clang-analyzer-*): these are the bugs */
SEPARATE void free_twice()
{
    free(kept);
    free(kept);                           /* free */
    delete static_cast<Thing<1> *>(kept); /* delete */
    delete[] static_cast<char *>(kept);   /* delete[] */
    kept = nullptr;
}
/* NOLINTEND(clang-analyzer-*) */

static void report(void *context, const kheap_fault_t *fault)
{
    kheap_print_fault(fault, print_write, context);
}

int main()
{
    static const kheap_hooks_t hooks = {report, nullptr, nullptr};
    kheap_set_hooks(kheap_default(), &hooks);
#if KHEAP_CALLERS
    kheap_mark(kheap_default());
    leak();
    kheap_leaks(kheap_default(), print_write, nullptr);
#endif
    kept = malloc(200);
    free_twice();
    return 0;
}
