/* C++ on the libc port. */
#include "support.h"

#include <map>
#include <memory>
#include <new>
#include <numeric>
#include <string>
#include <vector>

namespace
{

constexpr size_t too_much = SIZE_MAX / 4;

struct alignas(256) Line {
    char bytes[256];
};

size_t used_blocks()
{
    return heap_stats().used_blocks;
}

/* Checks that an object is a live block of kheap's, and that `destroy` gives it back. */
template <typename T, typename Destroy> void check_and_destroy(T *object, Destroy destroy)
{
    CHECK(is_aligned(object, alignof(T)));
    CHECK(kheap_usable_size(kheap_default(), object) >= sizeof(T));
    const size_t blocks = used_blocks();
    destroy(object);
    CHECK(used_blocks() == blocks - 1);
}

template <typename T> void check_every_form_of_new()
{
    check_and_destroy(new T, std::default_delete<T>());
    check_and_destroy(new (std::nothrow) T, std::default_delete<T>());
    check_and_destroy(new T[3], std::default_delete<T[]>());
    check_and_destroy(new (std::nothrow) T[3], std::default_delete<T[]>());
}

std::vector<int> made_before_main(100, 7);

} // namespace

TEST(a_constructor_allocates_before_main)
{
    CHECK(kheap_usable_size(kheap_default(), made_before_main.data()) >= 100 * sizeof(int));
    CHECK(std::accumulate(made_before_main.begin(), made_before_main.end(), 0) == 700);
}

TEST(new_and_delete_use_the_heap)
{
    check_every_form_of_new<double>();
}

TEST(aligned_new_and_delete_use_the_heap)
{
    check_every_form_of_new<Line>();
}

TEST(an_empty_array_has_an_address_of_its_own)
{
    char *first = new char[opaque_size(0)];
    char *second = new char[opaque_size(0)];
    CHECK(opaque(first) != opaque(second));
    check_and_destroy(first, std::default_delete<char[]>());
    check_and_destroy(second, std::default_delete<char[]>());
}

TEST(containers_give_back_all_they_take)
{
    const size_t blocks = used_blocks();
    {
        std::map<int, std::string> texts;
        for (int i = 0; i < 300; i++) {
            texts[i % 50].append(7, static_cast<char>('a' + i % 50 % 26));
        }
        CHECK(texts.at(27) == std::string(42, 'b'));
        CHECK(used_blocks() == blocks + 100); /* a node and a text for each key */
    }
    CHECK(used_blocks() == blocks);
}

TEST(a_new_handler_can_make_room)
{
    static char *cache;
    const size_t size = heap_stats().largest_free;
    cache = new char[size];
    std::set_new_handler([] {
        delete[] cache;
        cache = nullptr;
        std::set_new_handler(nullptr);
    });
    check_and_destroy(new char[size], std::default_delete<char[]>());
    CHECK(!opaque(cache));
}

/* newlib-nano's libstdc++ has no exceptions, and aborts where it would throw. */
#ifndef _NANO_FORMATTED_IO
TEST(a_nothrow_new_that_fails_gives_null)
{
    CHECK(!opaque(new (std::nothrow) char[opaque_size(too_much)]));
    CHECK(!opaque(new (std::nothrow) Line[opaque_size(too_much / sizeof(Line))]));
}

TEST(a_new_that_fails_throws)
{
    const size_t blocks = used_blocks();
    bool thrown = false;
    try {
        opaque(new char[opaque_size(too_much)]);
    } catch (const std::bad_alloc &) {
        thrown = true;
    }
    CHECK(thrown);
    CHECK(used_blocks() == blocks);
}
#endif

TEST(the_heap_is_sound_after_all_that)
{
    CHECK(heap_stats().errors == 0);
    CHECK(kheap_check(kheap_default()) == KHEAP_OK);
}
