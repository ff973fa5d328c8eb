/* The Duktape JavaScript engine, which allocates through malloc, realloc and free. */
#include "support.h"

#include <duktape.h>
#include <stdlib.h>
#include <string.h>

/* Takes the 303 primes below 2000 through objects, strings and JSON, and adds them up. */
static const char primes[] =
    "var found = [], crossed = {};"
    "for (var n = 2; n < 2000; n++) {"
    "    if (crossed['n' + n]) continue;"
    "    found.push({prime: n, text: n.toString(2)});"
    "    for (var m = n * n; m < 2000; m += n) crossed['n' + m] = true;"
    "}"
    "var copy = JSON.parse(JSON.stringify(found));"
    "copy.length + ' ' + copy.reduce(function (sum, p) { return sum + parseInt(p.text, 2); }, 0);";
static const char primes_result[] = "303 277050";

static const char hoard[] = "(function () {"
                            "    var list = null;"
                            "    try {"
                            "        for (var i = 0; ; i++)"
                            "            list = {next: list, bytes: new Uint8Array(i * 37 % 3000)};"
                            "    } catch (error) {"
                            "        list = null;"
                            "        return 'caught';"
                            "    }"
                            "})();";

static void check_result(duk_context *engine, const char *program, const char *expected)
{
    CHECK_EQ(duk_peval_string(engine, program), 0);
    CHECK(strcmp(duk_safe_to_string(engine, -1), expected) == 0);
    duk_pop(engine);
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}

static void check_heap_is_as_it_was(const kheap_stats_t *before)
{
    const kheap_stats_t stats = heap_stats();
    CHECK_EQ(stats.used_blocks, 0);
    CHECK_EQ(stats.errors, 0);
    CHECK_EQ(stats.largest_free, before->largest_free);
    CHECK_EQ(kheap_check(kheap_default()), KHEAP_OK);
}

TEST(duktape_computes_and_leaves_the_heap_empty)
{
    const kheap_stats_t before = heap_stats();
    duk_context *engine = duk_create_heap_default();
    CHECK(engine);
    check_result(engine, primes, primes_result);
    test_note("blocks in use", heap_stats().used_blocks);
    test_note("peak bytes", heap_stats().peak_bytes);
    CHECK_LE(2000, heap_stats().used_blocks);
    duk_destroy_heap(engine);
    check_heap_is_as_it_was(&before);
}

TEST(duktape_survives_running_out_of_memory)
{
    const kheap_stats_t before = heap_stats();
    duk_context *engine = duk_create_heap_default();
    CHECK(engine);
    check_result(engine, hoard, "caught");
    CHECK_LE(before.failures + 1, heap_stats().failures);
    check_result(engine, primes, primes_result);
    duk_destroy_heap(engine);
    check_heap_is_as_it_was(&before);
}
