/* The table of `make fragmentation`. */
#include "kheap.h"
#include "print.h"
#include "trial.h"

#define SEEDS  6U
#define ROUNDS 1500U

static void print_cell(size_t number, const char *unit)
{
    print_text(" | ");
    print_decimal(number);
    print_text(unit);
}

/* Rounded up, so that 0.0% means never. */
static void print_share(uint32_t failures, uint32_t requests)
{
    const uint32_t tenths = (failures * 1000 + requests - 1) / requests;

    print_cell(tenths / 10, ".");
    print_decimal(tenths % 10);
    print_text("%");
}

static void print_outcome(outcome_t outcome)
{
    print_share(outcome.failures, outcome.requests);
    print_share(outcome.worst_seed, ROUNDS);
}

static void print_row(const workload_t *workload, size_t ram)
{
    const outcome_t outcome = run_trials(workload, &with_kheap, ram, SEEDS, ROUNDS);

    print_text("| ");
    print_text(workload->name);
    print_cell(ram / KIB, " KiB");
    print_cell((outcome.peak + KIB - 1) / KIB, " KiB");
    print_cell(workload->large / KIB, " KiB");
    print_outcome(outcome);
    print_outcome(run_trials(workload, &with_hint, ram, SEEDS, ROUNDS));
    print_outcome(run_trials(workload, &with_first_fit, ram, SEEDS, ROUNDS));
    print_text(" |\n");
}

static void print_rows(const workload_t *workload)
{
    for (size_t size = 0; size < COUNT(workload->ram); size++) {
        print_row(workload, workload->ram[size]);
    }
}

int main(void)
{
    print_text(KHEAP_POOLS ? "\nWith pools" : "\nWithout pools");
    print_text(": how often the large request fails, in ");
    print_decimal(SEEDS);
    print_text(" runs of ");
    print_decimal(ROUNDS);
    print_text(
        " requests\n\n"
        "| Workload | RAM | Most held | Request | kheap | Worst run | With the hint | Worst run "
        "| First fit | Worst run |\n"
        "|---|---|---|---|---|---|---|---|---|---|\n");
    print_rows(&gateway);
    print_rows(&display);
    print_rows(&logger);
    print_rows(&tasks);
    print_rows(&scripts);
    return 0;
}
