/* The quick form of `make fragmentation`, in each workload's middle size of RAM. One unlucky block
 * can spoil hundreds of rounds, so a limit is well above the mean that the long form shows. */
#include "first_fit.h"
#include "kheap.h"
#include "test.h"
#include "trial.h"

#define SEEDS  2U
#define ROUNDS 1000U

static void check_failures(const workload_t *workload, uint32_t percent)
{
    const size_t ram = workload->ram[1];
    const outcome_t outcome = run_trials(workload, &with_kheap, ram, SEEDS, ROUNDS);

    test_note("large requests:", outcome.requests);
    test_note("failed:", outcome.failures);
    CHECK_LE(outcome.peak + workload->large, ram); /* so only fragmentation can be the cause */
    CHECK_LE(100 * outcome.failures, percent * outcome.requests);
}

TEST(a_gateway_keeps_room_for_a_tls_record)
{
    check_failures(&gateway, KHEAP_POOLS ? 35 : 20);
}

TEST(the_hint_for_long_lives_cuts_a_gateways_failures_by_a_quarter)
{
    const size_t ram = gateway.ram[1];
    const outcome_t plain = run_trials(&gateway, &with_kheap, ram, SEEDS, ROUNDS);

    CHECK(4 * run_trials(&gateway, &with_hint, ram, SEEDS, ROUNDS).failures < 3 * plain.failures);
}

TEST(a_display_keeps_room_for_a_layer)
{
    check_failures(&display, KHEAP_POOLS ? 30 : 5);
}

TEST(a_logger_keeps_room_for_a_flash_sector)
{
    check_failures(&logger, KHEAP_POOLS ? 12 : 5);
}

TEST(tasks_that_come_and_go_keep_room_for_a_large_stack)
{
    check_failures(&tasks, KHEAP_POOLS ? 22 : 5);
}

TEST(a_collector_keeps_room_for_a_new_script)
{
    check_failures(&scripts, KHEAP_POOLS ? 10 : 40);
}

TEST(the_yardstick_takes_the_lowest_hole_that_fits_and_merges_both_ways)
{
    char *memory = test_memory(1024);
    char *row[4];

    first_fit_init(memory, 1024);
    for (size_t i = 0; i < COUNT(row); i++) {
        row[i] = first_fit_alloc(248);
        CHECK_EQ(row[i], memory + 256 * i + 8);
    }
    first_fit_free(row[0]);
    first_fit_free(row[2]);
    CHECK(!first_fit_alloc(249));
    CHECK_EQ(first_fit_alloc(1), row[0]);
    CHECK_EQ(first_fit_realloc(row[0], 248), row[2]);
    first_fit_free(row[2]);
    first_fit_free(row[3]);
    first_fit_free(row[1]);
    CHECK_EQ(first_fit_alloc(1016), row[0]);
}
