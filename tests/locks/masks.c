/* KHEAP_LOCK_IRQ leaves the interrupt mask as it found it, and masks no more than it must. */
#include "api/kh_interrupts.h"
#include "processor.h"
#include "test.h"
#include "worker.h"

#define HEAP_BYTES (4 * 1024)

static shared_t shared;
static worker_t worker;

/* `expect` looks at the mask after each call, and inside each hook, writer and visitor. */
static void make_every_call(void (*expect)(void))
{
    shared_start(&shared, test_memory(HEAP_BYTES), HEAP_BYTES, 2);
    shared.on_callback = expect;
    worker_start(&worker, &shared, 1);
    for (uint32_t i = 0; i < 1000; i++) {
        worker_change(&worker);
        expect();
    }
    for (uint32_t view = 0; view < WORKER_VIEWS; view++) {
        worker_view(&worker, view);
        expect();
    }
    kfree(kmalloc(1));
    expect();
    shared.misuse_is_meant = true;
    kheap_free(shared.heap, &worker);
    expect();
    CHECK(!shared.problem);
}

static void expect_masked(void)
{
    CHECK(is_masked());
}

static void expect_unmasked(void)
{
    CHECK(!is_masked());
}

static volatile uint32_t interrupts;

static uint32_t count_interrupt(uintptr_t interrupted)
{
    (void)interrupted;
    interrupts++;
    return 100000;
}

/* The pending interrupt would get in if the mask were lifted for even one instruction. */
TEST(a_call_made_with_interrupts_masked_leaves_them_masked)
{
    timer_start(count_interrupt, 0);
    set_masked(true);
    const uint32_t before = interrupts;
    make_every_call(expect_masked);
    CHECK_EQ(interrupts, before);
    set_masked(false);
    timer_stop();
    CHECK_EQ(interrupts, before + 1);
}

TEST(a_call_made_with_interrupts_enabled_leaves_them_enabled)
{
    set_masked(false);
    make_every_call(expect_unmasked);
}

static uint32_t guarded; /* not volatile, like the heap */

static uint32_t add_to_guarded(uintptr_t interrupted)
{
    (void)interrupted;
    guarded++;
    return 50 + ++interrupts % 32;
}

/* Whether the optimiser moves any of the heap's own accesses is luck. It does move this one out of
 * the loop, unless the lock forbids it. */
TEST(the_interrupt_lock_is_a_compiler_barrier)
{
    const uint32_t additions = 10000;

    interrupts = 0;
    timer_start(add_to_guarded, KHEAP_BASEPRI);
    for (uint32_t i = 0; i < additions; i++) {
        const uintptr_t state = kh_mask_interrupts();
        guarded++;
        kh_restore_interrupts(state);
    }
    timer_stop();
    CHECK_LE(100, interrupts);
    CHECK_EQ(guarded, additions + interrupts);
}

#if KHEAP_BASEPRI

#define PRIORITY_STEP (KHEAP_BASEPRI / 2) /* QEMU has all eight priority bits */

static uint32_t expected_basepri;
static volatile uint32_t interrupts_in_the_lock;

static uint32_t basepri(void)
{
    uint32_t value;

    __asm__ volatile("mrs %0, basepri" : "=r"(value) : : "memory");
    return value;
}

static void expect_basepri(void)
{
    CHECK_EQ(basepri(), expected_basepri);
}

static void set_basepri(uint32_t value)
{
    __asm__ volatile("msr basepri, %0" : : "r"(value) : "memory");
    expected_basepri = value;
}

static uint32_t note_basepri(uintptr_t interrupted)
{
    (void)interrupted;
    interrupts_in_the_lock += basepri() == KHEAP_BASEPRI;
    return 1000;
}

static uint32_t count_interrupts_in_the_lock(uint8_t priority, uint32_t callers_basepri)
{
    interrupts_in_the_lock = 0;
    set_basepri(callers_basepri);
    timer_start(note_basepri, priority);
    make_every_call(expect_basepri);
    timer_stop();
    set_basepri(0);
    return interrupts_in_the_lock;
}

TEST(an_interrupt_above_the_ceiling_runs_while_the_lock_is_held)
{
    CHECK_LE(100, count_interrupts_in_the_lock(KHEAP_BASEPRI - PRIORITY_STEP, 0));
}

TEST(an_interrupt_at_the_ceiling_waits)
{
    CHECK_EQ(count_interrupts_in_the_lock(KHEAP_BASEPRI, 0), 0);
}

TEST(a_weaker_basepri_is_raised_and_then_restored)
{
    CHECK_LE(100, count_interrupts_in_the_lock(0, KHEAP_BASEPRI + PRIORITY_STEP));
}

TEST(a_stronger_basepri_is_never_lowered)
{
    CHECK_EQ(count_interrupts_in_the_lock(0, KHEAP_BASEPRI - PRIORITY_STEP), 0);
}

#if KHEAP_BASEPRI < 32
/* QEMU drops the ninth bit of BASEPRI, as a part with three priority bits drops the fifth. */
TEST(a_ceiling_that_the_processor_reads_as_0_masks_every_interrupt)
{
    set_basepri(0x80);
    const uintptr_t state = kh_mask_from(0x100);
    const bool was_masked = is_masked();
    kh_restore_interrupts(state);
    CHECK(was_masked && !is_masked());
    expect_basepri();
    set_basepri(0);
}
#endif

#endif
