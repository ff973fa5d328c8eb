/* kheap.hpp with the standard containers. This file is built with exceptions, and without them. */
#include "kheap.hpp"

#include "../ports/support.h"

#include <list>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace
{

constexpr size_t heap_size = 16384;

template <typename T> using vector = std::vector<T, kheap::allocator<T>>;
using string = std::basic_string<char, std::char_traits<char>, kheap::allocator<char>>;

struct alignas(256) Line {
    char bytes[256];
};

kheap_t *new_heap()
{
    return kheap_init(test_memory(heap_size), heap_size);
}

kheap_stats_t stats_of(kheap_t *heap)
{
    kheap_stats_t stats;
    kheap_stats(heap, &stats);
    CHECK(stats.errors == 0);
    return stats;
}

kheap_budget_stats_t stats_of(kheap_budget_t *budget)
{
    kheap_budget_stats_t stats;
    kheap_budget_stats(budget, &stats);
    return stats;
}

#ifdef __cpp_exceptions

template <typename Request> bool fails(Request request)
{
    try {
        request();
    } catch (const std::bad_alloc &) {
        return true;
    }
    return false;
}

#else

void *after_abort[5];

template <typename Request> __attribute__((noinline)) bool fails(Request request)
{
    if (__builtin_setjmp(after_abort)) {
        return true;
    }
    request();
    return false;
}

#endif

} // namespace

#ifndef __cpp_exceptions
extern "C" void abort()
{
    CHECK(after_abort[0]);
    __builtin_longjmp(after_abort, 1);
}
#endif

TEST(containers_keep_all_their_memory_in_the_heap_and_give_it_back)
{
    using entry = std::pair<const int, string>;
    const size_t elsewhere = heap_stats().used_blocks;
    kheap_t *heap = new_heap();
    {
        std::map<int, string, std::less<>, kheap::allocator<entry>> texts(heap);
        std::list<short, kheap::allocator<short>> shorts(3, 7, heap);
        const auto shared = std::allocate_shared<int>(kheap::allocator<int>(heap), 5);
        for (int i = 0; i < 60; i++) {
            texts.try_emplace(i % 10, heap)
                .first->second.append(7, static_cast<char>('a' + i % 10));
        }
        CHECK(texts.at(1) == string(42, 'b', heap) && shorts.back() == 7 && *shared == 5);
        CHECK(stats_of(heap).used_blocks == 2 * 10 + 3 + 1);
        CHECK(heap_stats().used_blocks == elsewhere);
    }
    CHECK(stats_of(heap).used_blocks == 0);
}

TEST(a_resource_serves_nested_containers_from_a_heap_or_a_budget)
{
    kheap_t *heap = new_heap();
    kheap_budget_t *budget = kheap_budget_create(heap, "texts", 4096);
    kheap::memory_resource resources[] = {kheap::memory_resource(heap),
                                          kheap::memory_resource(budget)};
    for (kheap::memory_resource &resource : resources) {
        std::pmr::vector<std::pmr::string> texts(&resource);
        for (size_t i = 0; i < 10; i++) {
            texts.emplace_back(40 + i, 'x');
        }
        CHECK(texts[9].size() == 49 && stats_of(heap).used_blocks == 11);
        CHECK((stats_of(budget).live_bytes > 400) == (&resource == &resources[1]));
        CHECK(resource == resource && resources[0] != resources[1]);
    }
    CHECK(stats_of(heap).used_blocks == 0 && stats_of(budget).live_bytes == 0);
}

template <typename Source> static void check_sizes_and_alignments(kheap_t *heap, Source source)
{
    kheap::memory_resource resource(source);
    const kheap::allocator<Line> allocator(source);
    Line *none = allocator.allocate(0);
    void *nothing = resource.allocate(0);
    CHECK(is_aligned(none, alignof(Line)) && kheap_owns(heap, nothing) && nothing != none);
    allocator.deallocate(none, 0);
    resource.deallocate(nothing, 0);

    vector<Line> lines(source);
    for (size_t alignment = 1; alignment <= 1024; alignment *= 2) {
        void *block = resource.allocate(3, alignment);
        lines.emplace_back();
        CHECK(is_aligned(block, alignment) && is_aligned(lines.data(), alignof(Line)));
        resource.deallocate(block, 3, alignment);
    }
    CHECK(stats_of(heap).used_blocks == 1);
}

TEST(no_bytes_and_over_aligned_types_are_served)
{
    kheap_t *heap = new_heap();
    kheap_budget_t *budget = kheap_budget_create(heap, "lines", heap_size);
    check_sizes_and_alignments(heap, heap);
    check_sizes_and_alignments(heap, budget);
    CHECK(stats_of(budget).peak_bytes > 11 * sizeof(Line) && stats_of(budget).live_bytes == 0);
}

TEST(a_request_that_fails_does_not_return_and_leaves_its_container_as_it_was)
{
    kheap_t *heap = new_heap();
    kheap_budget_t *budget = kheap_budget_create(heap, "small", 100);
    kheap::memory_resource resource(heap);
    vector<int> numbers({1, 2, 3}, budget);
    CHECK(!fails([&] { numbers.reserve(10); }));
    CHECK(fails([&] { numbers.reserve(100); }));
    CHECK(numbers.size() == 3 && numbers[2] == 3 && stats_of(budget).failures == 1);
    CHECK(fails([&] { opaque(resource.allocate(heap_size)); }));
    CHECK(fails([&] { kheap::allocator<int>(heap).allocate(SIZE_MAX / sizeof(int) + 2); }));
    CHECK(stats_of(heap).failures == 2 && stats_of(heap).used_blocks == 1);
}

TEST(a_container_never_holds_blocks_that_another_budget_paid_for)
{
    kheap_t *heap = new_heap();
    kheap_budget_t *ours = kheap_budget_create(heap, "ours", 4096);
    kheap_budget_t *theirs = kheap_budget_create(heap, "theirs", 4096);
    vector<int> kept(ours);
    CHECK(kept.get_allocator() == kheap::allocator<char>(ours));
    CHECK(kept.get_allocator() != kheap::allocator<int>(heap));
    CHECK(kheap::allocator<int>(heap) != kheap::allocator<int>(kheap_default()));

    kept = vector<int>(100, 7, theirs);
    CHECK(kept[99] == 7 && stats_of(ours).live_bytes > 400 && stats_of(theirs).live_bytes == 0);
    vector<int> swapped(theirs);
    kept.swap(swapped);
    kept.resize(200);
    CHECK(stats_of(ours).live_bytes < 800 && stats_of(theirs).live_bytes > 800);
}

#ifdef __cpp_exceptions

static bool throw_from_the_hook(void *runs, kheap_t *heap, size_t /* size */)
{
    ++*static_cast<int *>(runs);
    kheap_leave_hooks(heap);
    throw std::bad_alloc();
}

static __attribute__((noinline)) void resize_from_lower(kheap_t *heap, void *block, size_t bytes)
{
    opaque(__builtin_alloca(bytes));
    opaque(kheap_realloc(heap, block, heap_size));
}

TEST(a_hook_that_leaves_by_an_exception_runs_again_for_deeper_calls)
{
    kheap_t *heap = new_heap();
    void *block = filled(kheap_alloc(heap, 100), 7, 100);
    int runs = 0;
    const kheap_hooks_t hooks = {nullptr, throw_from_the_hook, &runs};
    kheap_set_hooks(heap, &hooks);
    for (size_t call = 1; call <= 10; call++) {
        CHECK(fails([&] { resize_from_lower(heap, block, 64 * call); }));
    }
    CHECK(runs == 10 && is_filled(block, 7, 100) && kheap_check(heap) == KHEAP_OK);
}

#endif
