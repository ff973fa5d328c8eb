#include "kh_runs.h"

#include "../core/kh_bytes.h"

#ifdef KH_COMPILING_PARTS

#define MIXED_MARK "X."

static bool is_mixed(const kh_run_t *run)
{
    return run->mark[1];
}

static size_t printed_length(const kh_runs_t *map, const kh_run_t *run)
{
    size_t length = sizeof " [X]" - 1;
    length += run->count > 1 ? 1 + kh_decimal_length(run->count) : 0;
    length += map->in_bytes ? 1 + kh_decimal_length(run->amount) : 0;
    return length + (is_mixed(run) ? sizeof ",free=" + kh_decimal_length(run->free) : 0);
}

static void print_run(kh_runs_t *map, kh_run_t *run)
{
    if (!run->count) {
        return;
    }
    kh_make_room(map->text, printed_length(map, run));
    kh_print(map->text, " [%s]", run->mark);
    if (run->count > 1) {
        kh_print(map->text, "x%zu", run->count);
    }
    if (map->in_bytes) {
        kh_print(map->text, "=%zu", run->amount);
    }
    if (is_mixed(run)) {
        kh_print(map->text, ",free=%zu", run->free);
    }
    kh_clear(run, sizeof *run);
}

static void end_run(kh_runs_t *map)
{
    kh_run_t *run = &map->run;
    kh_run_t *gathered = &map->gathered;
    if (run->amount >= map->grain) {
        print_run(map, gathered);
    }
    gathered->mark = gathered->count ? MIXED_MARK : run->mark;
    gathered->count += run->count;
    gathered->amount += run->amount;
    gathered->free += run->free;
    kh_clear(run, sizeof *run);
    if (gathered->amount >= map->grain) {
        print_run(map, gathered);
    }
}

void kh_runs_start(kh_runs_t *map, kh_text_t *text, size_t grain, bool in_bytes)
{
    kh_clear(map, sizeof *map);
    map->text = text;
    map->grain = grain;
    map->in_bytes = in_bytes;
}

void kh_runs_add(kh_runs_t *map, const char *mark, size_t amount)
{
    kh_run_t *run = &map->run;
    if (run->count && *run->mark != *mark) {
        end_run(map);
    }
    run->mark = mark;
    run->count++;
    run->amount += amount;
    run->free += *mark == *KH_FREE_MARK ? amount : 0;
}

void kh_runs_end(kh_runs_t *map)
{
    if (map->run.count) {
        end_run(map);
    }
    print_run(map, &map->gathered);
    if (map->text->length) {
        kh_print(map->text, "\n");
    }
}

#endif
