/* kheap for C++ containers: kheap::allocator<T> from C++11, and kheap::memory_resource from C++17.
 *
 * Each is made from a kheap_t * or, with KHEAP_BUDGETS, a kheap_budget_t *, which must not be NULL.
 * Neither needs exceptions or RTTI. A request for 0 bytes gets a block of its own, and any
 * alignment is met. A request that fails runs the heap's hook as usual. It then throws
 * std::bad_alloc, or calls std::abort in a build without exceptions, since a container would go on
 * to use a null pointer. */
#ifndef KHEAP_HPP
#define KHEAP_HPP

#include "kheap.h"

#include <cstdlib>
#include <new>
#include <type_traits>

#if __cplusplus >= 201703L && __has_include(<memory_resource>)
#include <memory_resource>
#define KHEAP_HAS_MEMORY_RESOURCE 1
#else
#define KHEAP_HAS_MEMORY_RESOURCE 0
#endif

/* `struct kheap` is the type behind kheap_t, so no namespace can have that name. The struct serves
 * as the scope instead. C++ only ever holds a pointer to one. */
struct kheap final {
    template <typename T> class allocator;
    class memory_resource;

  private:
    class source;

    /* Compilers describe a class to the debugger where its first virtual function is defined. This
     * one never is, so the debugger goes on showing the heap's real fields. */
    virtual ~kheap();
};

/* A heap or a budget. */
class kheap::source
{
  public:
    explicit source(kheap_t *heap) noexcept : heap_(heap), budget_(nullptr)
    {
    }

    explicit source(kheap_budget_t *budget) noexcept : heap_(nullptr), budget_(budget)
    {
    }

    void *allocate(size_t size, size_t alignment) const
    {
        void *block = request(size ? size : 1, alignment);
        if (!block) {
            fail();
        }
        return block;
    }

    void deallocate(void *block) const noexcept
    {
#if KHEAP_BUDGETS
        if (budget_) {
            return kheap_budget_free(budget_, block);
        }
#endif
        kheap_free(heap_, block);
    }

    bool operator==(const source &other) const noexcept
    {
        return heap_ == other.heap_ && budget_ == other.budget_;
    }

  private:
    void *request(size_t size, size_t alignment) const
    {
        const bool is_plain = alignment <= KHEAP_ALIGNMENT;
#if KHEAP_BUDGETS
        if (budget_) {
            return is_plain ? kheap_budget_alloc(budget_, size)
                            : kheap_budget_aligned_alloc(budget_, alignment, size);
        }
#endif
        return is_plain ? kheap_alloc(heap_, size) : kheap_aligned_alloc(heap_, alignment, size);
    }

    [[noreturn]] static void fail()
    {
#if defined(__cpp_exceptions) || defined(__EXCEPTIONS)
        throw std::bad_alloc();
#else
        std::abort();
#endif
    }

    kheap_t *heap_;
    kheap_budget_t *budget_;
};

/* Two are equal if they were made from the same heap, or the same budget. So a container that is
 * assigned to keeps its own, and never takes over blocks that another budget paid for. A swap
 * exchanges the allocators along with the blocks. */
template <typename T> class kheap::allocator
{
  public:
    using value_type = T;
    using propagate_on_container_swap = std::true_type;

    allocator(kheap_t *heap) noexcept : source_(heap)
    {
    }

#if KHEAP_BUDGETS
    allocator(kheap_budget_t *budget) noexcept : source_(budget)
    {
    }
#endif

    template <typename U> allocator(const allocator<U> &other) noexcept : source_(other.source_)
    {
    }

    T *allocate(size_t count) const
    {
        constexpr size_t each =
            sizeof(T); /* NOLINT(bugprone-sizeof-expression): T may be a pointer */
        const size_t size = count > SIZE_MAX / each ? SIZE_MAX : count * each;
        return static_cast<T *>(source_.allocate(size, alignof(T)));
    }

    void deallocate(T *block, size_t /* count */) const noexcept
    {
        source_.deallocate(block);
    }

    template <typename U> bool operator==(const allocator<U> &other) const noexcept
    {
        return source_ == other.source_;
    }

    template <typename U> bool operator!=(const allocator<U> &other) const noexcept
    {
        return !(*this == other);
    }

  private:
    template <typename U> friend class allocator;

    source source_;
};

#if KHEAP_HAS_MEMORY_RESOURCE

/* It must outlive its containers. Without RTTI, a resource can be known as equal only to itself. */
class kheap::memory_resource final : public std::pmr::memory_resource
{
  public:
    explicit memory_resource(kheap_t *heap) noexcept : source_(heap)
    {
    }

#if KHEAP_BUDGETS
    explicit memory_resource(kheap_budget_t *budget) noexcept : source_(budget)
    {
    }
#endif

  private:
    void *do_allocate(size_t size, size_t alignment) override
    {
        return source_.allocate(size, alignment);
    }

    void do_deallocate(void *block, size_t /* size */, size_t /* alignment */) override
    {
        source_.deallocate(block);
    }

    bool do_is_equal(const std::pmr::memory_resource &other) const noexcept override
    {
        return this == &other;
    }

    source source_;
};

#endif

#endif
