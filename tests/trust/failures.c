/* Every allocation inside every call is made to fail: alone, and with each choice of the others.
 * The linker sends the library's calls of kh_tags_alloc here. */
#include "internal/tags.h"
#include "snapshot.h"

kh_block_t *__real_kh_tags_alloc(kh_region_t *region, uint32_t size, uint32_t kind);

static uint32_t doomed; /* a bit for each of the next allocations */
static size_t attempts;
static size_t failed_slabs;

kh_block_t *__wrap_kh_tags_alloc(kh_region_t *region, uint32_t size, uint32_t kind)
{
    const bool fails = doomed & 1;

    doomed >>= 1;
    attempts++;
    failed_slabs += fails && kind == KH_TAG_SLAB;
    return fails ? NULL : __real_kh_tags_alloc(region, size, kind);
}

static model_t model;

typedef struct {
    size_t refused;
    size_t refused_resizes;
    size_t rescued_by_hook;
} outcomes_t;

static void call_and_fail(uint32_t bits, uint32_t failures, outcomes_t *outcomes)
{
    model_block_t *block = &model.blocks[bits % MODEL_BLOCKS];
    const bool resizes = block->bytes != NULL;
    const size_t size = 1 + (bits >> 16) % (bits & 64 ? 80 : 700);

    model.victim = &model.blocks[(bits >> 8) % MODEL_BLOCKS];
    const bool had_victim = model.victim->bytes != NULL;

    if (block->pool) {
        return;
    }
    doomed = failures;
    const bool given = model_set_size(&model, block, bits % 5 ? 0 : 128, size);
    doomed = 0;
    outcomes->refused += !given;
    outcomes->refused_resizes += !given && resizes;
    outcomes->rescued_by_hook += given && had_victim && !model.victim->bytes;
}

TEST(no_inner_allocation_that_fails_leaks_or_loses_anything)
{
    outcomes_t outcomes = {0};
    uint32_t random = 7;

    model_start(&model, test_memory(12000), 12000, 0);
    snapshot_t *before = snapshot_new(&model);

    for (unsigned round = 0; round < 500; round++) {
        const uint32_t bits = model_random(&random);

        model_step(&model, model_random(&random));
        model_step(&model, model_random(&random));
        snapshot_take(before, &model);
        /* A failure leads to more attempts, so the choices grow as they are tried. */
        for (uint32_t failures = 0, choices = 1; failures < choices; failures++) {
            attempts = 0;
            call_and_fail(bits, failures, &outcomes);
            choices = (uint32_t)kh_max(choices, 1U << attempts);
            model_verify(&model);
            model_finish(&model);
            snapshot_restore(before, &model);
        }
    }
    CHECK(failed_slabs && outcomes.refused_resizes && outcomes.rescued_by_hook);
    test_note("calls that were refused:", outcomes.refused);
}
