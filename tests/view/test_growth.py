"""Leaks that only show over time: in a heap's totals, in a budget, and in one caller."""

import math
import random
import re
from collections import Counter

import pytest
from kheap_view.analyse.trend import judge
from samples import Page
from samples import diagnose, dump, findings, listed_dump, report, titles, trace, whole_trace

# ---- The verdict, on simulated programs ---------------------------------------------------------


def jitter(noise, count):
    return [0] + [5000 + noise.gauss(0, 100) for _ in range(count - 1)]


def bursts(noise, count):
    return [size + 2000 * (noise.random() < 0.1) for size in jitter(noise, count)]


def cache(turnover):
    """Of 20 entries, so many are replaced between two dumps."""

    def sizes(noise, count):
        entries = [noise.randrange(400) for _ in range(20)]
        for _ in range(count):
            for _ in range(turnover):
                entries[noise.randrange(20)] = noise.randrange(400)
            yield sum(entries)

    return sizes


def saw(noise, count):
    period = noise.randrange(2, count // 2)
    return [5000 + 300 * (n % period) for n in range(noise.randrange(period), count + period)]


def one_step(noise, count):
    at = noise.randrange(count)
    return [5000 + 300 * (n > at) + noise.gauss(0, 10) for n in range(count)]


def filling(noise, count):
    end = noise.uniform(1, count / 2)
    return [5000 + 1000 * min(n / end, 1) + noise.gauss(0, 10) for n in range(count)]


def tide(noise, count):
    period, phase = noise.uniform(2, count), noise.uniform(0, 7)
    return [5000 + 200 * math.sin(math.tau * n / period + phase) for n in range(count)]


def alarms(program, count, leak=0, start=0.0, runs=40):
    """`leak` is the bytes that are lost in all, from that share of the log on."""
    noise = random.Random(count)
    found = []
    for _ in range(runs):
        sizes = enumerate(program(noise, count))
        points = [(n, size + leak * max(n / count - start, 0) / (1 - start)) for n, size in sizes]
        found += [trend.rate for trend in [judge(points)] if trend.is_sure]
    return found


@pytest.mark.parametrize("program", [jitter, bursts, cache(20), saw, one_step, filling, tide])
def test_a_healthy_program_raises_no_alarm(program):
    assert [alarms(program, count) for count in (6, 12, 20, 60, 240)] == [[]] * 5


def test_a_cache_that_drifts_slowly_seldom_does():
    assert sum(len(alarms(cache(2), count)) for count in (6, 12, 20, 60, 240)) <= 3


@pytest.mark.parametrize("program, count, leak, start", [
    (jitter, 12, 4000, 0), (jitter, 20, 1500, 0), (jitter, 60, 700, 0), (jitter, 240, 400, 0),
    (bursts, 100, 1000, 0), (cache(20), 40, 6000, 0), (jitter, 100, 1500, 0.6),
    (filling, 60, 300, 0),
])
def test_a_leak_is_found_with_its_rate(program, count, leak, start):
    rates = sorted(alarms(program, count, leak, start))
    assert len(rates) >= 38
    assert rates[len(rates) // 2] == pytest.approx(leak / count / (1 - start), rel=0.2)


# ---- Dumps --------------------------------------------------------------------------------------


def dumps(sizes, peaks=None, blocks=None):
    rows = zip(sizes, peaks or [max(sizes)] * len(sizes), blocks or [0] * len(sizes))
    return "".join(dump(size, total=8_000_096, peak=peak, blocks=n) for size, peak, n in rows)


def test_a_slow_leak_in_a_large_heap_fills_the_plot_and_has_its_rate():
    log = dumps([1_000_000 + 16 * n for n in range(51)])
    assert findings(log)[:3] == [
        "use is growing by 16 bytes a dump",
        "  that is over 51 dumps; the heap at 0x1000 now has 1,000,800 bytes in 0 blocks",
        "  at that rate, the 6,999,200 free bytes last for about 440,000 more dumps",
    ]
    page = Page(log)
    heights = [y for _, y in page.points("curve")]
    assert "Use is growing by 16 bytes a dump" in page.text and heights[0] - heights[-1] > 80


@pytest.mark.parametrize("seed", range(5))
def test_small_blocks_that_leak_show_in_their_number_while_caches_hide_their_bytes(seed):
    noise = random.Random(seed)
    blocks = [70 + 2 * n + noise.randrange(2) for n in range(20)]
    sizes = [size + 10 * count for size, count in zip(cache(20)(noise, 20), blocks)]
    (title,) = titles(dumps(sizes, blocks=blocks))
    assert float(re.match(r"use is growing by (.*?) blocks", title)[1]) == pytest.approx(2, rel=0.1)
    assert titles(dumps(sizes, blocks=[count - 2 * n for n, count in enumerate(blocks)])) == []


def test_a_long_log_keeps_its_rate():
    noise = random.Random(1)
    sizes = [round(size) + 2 * n for n, size in enumerate(bursts(noise, 3000))]
    assert diagnose(dumps(sizes)).heaps[0].growth.bytes_rate == pytest.approx(2, rel=0.05)


def test_a_cache_that_fills_is_not_called_a_leak():
    log = dumps([min(500 * n, 9000) for n in range(40)])
    assert titles(log) == [] and "Use rose at first, but has levelled off" in Page(log).text


def test_a_leak_that_has_used_up_the_heap_is_not_taken_for_a_cache():
    def log(level, failures):
        return "".join(dump(level(n), failures=failures(n)) for n in range(60))

    full = log(lambda n: 200 * min(n, 19), lambda n: (n > 8) + max(n - 19, 0))
    assert findings(full)[:2] == [
        "use is growing by 200 bytes a dump, until requests fail",
        "  that is over 20 dumps; the heap at 0x1000 now has 3,800 bytes in 0 blocks",
    ]
    assert diagnose(full).has_fault_or_leak and "that rate" not in Page(full).text
    assert titles(log(lambda n: 200 * min(n, 19), lambda n: int(n > 8))) == []
    assert titles(log(lambda n: 200 * min(n, 19), lambda n: int(n > 50))) == []
    assert titles(log(lambda n: 200 * n * (n < 20), lambda n: int(n > 19))) == []


def test_a_rise_that_may_be_either_is_told_as_such():
    log = dumps([round(9000 - 9000 * 0.85**n + 90 * math.sin(n)) for n in range(20)])
    assert "too unevenly to be sure" in titles(log)[0] and not diagnose(log).has_fault_or_leak


def test_memory_that_is_all_given_back_is_no_leak():
    assert titles(dumps([1000 + 50 * n for n in range(30)] + [1000])) == []


def test_a_reset_does_not_hide_a_leak():
    sizes = ([1000 + 40 * n for n in range(20)] * 3)[:-17]
    assert titles(dumps(sizes, peaks=sizes)) == ["use is growing by 40 bytes a dump"]


def test_a_peak_that_is_reset_at_each_dump_makes_no_leak():
    sizes = random.Random(4).choices(range(1000, 2000), k=200)
    assert titles(dumps(sizes, peaks=sizes)) == []


def test_a_few_dumps_give_no_verdict():
    assert "3 whole dumps are too few" in Page(dumps([0, 50, 100])).text


def test_dumps_that_stop_at_damage_are_marked_and_left_out():
    def stopped(used):
        return dump(used, maps=["  [.]=64"], rest=["check: damaged free list at 0x10a0"])

    log = dump(900) * 3 + "".join(stopped(1000 + 100 * n) for n in range(17))
    _, left_out = titles(log)
    assert left_out == "17 of 20 dumps stop at damage; they are left out of charts and trends"
    page = Page(log)
    assert [hint[:6] for hint in page.hints if hint.startswith("dump ")] == [
        "dump 1", "dump 2", "dump 3"
    ]
    assert len(page.points("curve")) == 3 and page.text.count(": stops at damage") == 17


def test_damage_that_does_not_stop_a_dump_does_not_hide_a_leak():
    rest = ["check: overrun at 0x1100"]
    log = "".join(dump(100 * n, maps=["  [X.]x9=4000,free=9"], rest=rest) for n in range(9))
    assert titles(log) == ["overrun at 0x1100", "use is growing by 100 bytes a dump"]


def test_a_budget_that_grows_is_named_with_the_time_that_it_has_left():
    def with_budgets(n):
        net = f"budget net: live {1000 + 40 * n}, limit 2000", "  peak 1400, failures 0"
        ui = f"budget ui: live {900 - 300 * (n % 2)}, limit 1000", "  peak 900, failures 0"
        return dump(rest=[*net, *ui, "check: ok"])

    log = "".join(map(with_budgets, range(11)))
    assert findings(log)[2:-1] == [
        "budget net is growing by 40 bytes a dump",
        "  at that rate, its limit lasts for about 15 more dumps",
    ]
    assert "Live bytes of budget net" in Page(log).text


def test_a_budget_that_has_leaked_up_to_its_limit_is_named():
    def with_budget(n):
        counts = f"  peak 960, failures {max(n - 12, 0)}"
        return dump(rest=[f"budget net: live {80 * min(n, 12)}, limit 1000", counts, "check: ok"])

    assert findings("".join(map(with_budget, range(40))))[1:-1] == [
        "budget net is growing by 80 bytes a dump, until requests fail", "  it is at its limit"
    ]


# ---- Callers ------------------------------------------------------------------------------------

LEAKER = 0x51


def server(seed, messages, leak_period):
    """After each message, its records and the live blocks. Three caches hold more than the leak."""
    noise = random.Random(seed)
    live, slots = {}, {}
    for message in range(1, messages + 1):
        records = []
        keys = [(caller, noise.randrange(10)) for caller in (0x11, 0x21, 0x31)]
        is_lost = leak_period and message % leak_period == 0
        for index, key in enumerate([*keys, (LEAKER, -message if is_lost else 0)]):
            if key in slots:
                records.append(f"f {slots[key]:#x}")
                del live[slots[key]]
            size = 24 if key[0] == LEAKER else noise.randrange(100, 900)
            slots[key] = address = 0x10000 + 0x1000 * message + 0x400 * index
            live[address] = key[0], size, 4 * message + index
            records.append(f"a {address:#x} {size} by {key[0]:#x}")
        yield records, list(live.values())


def as_trace(history):
    return whole_trace(*(record for records, _ in history for record in records))


def as_leaks(live, mark=5, ending=()):
    sizes, counts = Counter(), Counter(caller for caller, _, _ in live)
    for caller, size, _ in live:
        sizes[caller] += size
    rows = [f"  caller {c:#x}: bytes {size}, blocks {counts[c]}" for c, size in sizes.most_common()]
    totals = f"since mark {mark}: bytes {sizes.total()}, blocks {len(live)}, callers {len(rows)}"
    return report("kheap leaks v1", *rows, totals, *ending)


def as_leak_reports(history):
    return "".join(as_leaks(live) for _, live in history[49::50])


def as_dumps(history):
    return "".join(
        listed_dump([(size, caller) for caller, size, _ in live], sequences=[n for *_, n in live])
        for _, live in history[49::50]
    )


@pytest.mark.parametrize("form, rate, oldest", [
    (as_trace, 0.1 / 7.9, 4600), (as_leak_reports, 5, 11), (as_dumps, 5, 2360),
])
def test_the_caller_that_grows_comes_first_with_its_rate_and_the_age_of_its_blocks(
    form, rate, oldest
):
    for seed in range(3):
        log = form(list(server(seed, 600, leak_period=10)))
        (grower,) = diagnose(log).sure_growers()
        assert grower.chain == (LEAKER,)
        assert grower.growth.blocks_rate == pytest.approx(rate, rel=0.05)
        assert grower.growth.bytes_rate == pytest.approx(24 * rate, rel=0.05)
        assert grower.age.oldest == pytest.approx(oldest, rel=0.05)
        assert grower.age.median == pytest.approx(oldest / 2, rel=0.1)
        assert re.search(r" by (0x\w+)", "".join(findings(log)))[1] == hex(LEAKER)
    assert re.search(r"growth.*? (0x\w+)", Page(log).text)[1] == hex(LEAKER)


@pytest.mark.parametrize("form", [as_trace, as_leak_reports, as_dumps])
def test_healthy_caches_are_not_blamed(form):
    for seed in range(6):
        assert "growing" not in "".join(findings(form(list(server(seed, 200 + 150 * seed, 0)))))


def test_the_caller_whose_leak_has_used_up_the_heap_is_named():
    steps = [([(LEAKER, 100, 0)] * min(n, 12), max(n - 12, 0)) for n in range(1, 40)]
    lists = "".join(as_leaks(live) + dump(failures=failures) for live, failures in steps)
    leak = (f"a {0x100 * n:#x} 100 by {LEAKER:#x}" for n in range(1, 300))
    traced = whole_trace(*leak, f"x 100 by {LEAKER:#x}", *["a 0x10 8 by 0x11", "f 0x10"] * 400)
    for log, oldest in (lists, 38), (traced, 1099):
        (grower,) = diagnose(log).sure_growers()
        assert grower.chain == (LEAKER,) and grower.growth.bytes_rate == pytest.approx(100)
        assert grower.age.oldest == pytest.approx(oldest, abs=1)


def test_of_two_leak_reports_the_caller_that_rose_leads_without_a_verdict():
    lines = findings(as_leak_reports(list(server(1, 200, 10))[100:]))
    assert [line.strip() for line in lines[6:9]] == [
        "504 bytes in 21 blocks by 0x51",
        "rose by 120 bytes and 5 blocks a report, but 2 reports are too few to be sure of a leak",
        "to judge by their number, its blocks are up to 1 report old, and half of them 1 or more",
    ]


def test_a_few_verbose_dumps_name_the_caller_that_rose():
    title, caller = findings(as_dumps(list(server(1, 250, 10))[100:]))[:2]
    assert "rose by 120 bytes and 5 blocks a dump" in title and caller.endswith(" by 0x51")


def test_leak_reports_are_not_compared_across_marks_or_damage():
    history = [live for _, live in list(server(1, 500, 10))[49::50]]
    assert not diagnose("".join(as_leaks(live, n) for n, live in enumerate(history))).growers
    stopped = ["stopped by: damaged tag"]
    assert not diagnose("".join(as_leaks(live, ending=stopped) for live in history)).growers


def test_a_buffer_that_only_gets_larger_is_growing_and_keeps_its_age():
    log = whole_trace("a 0x10 1 by 0x11", *(f"r 0x10 0x10 {2 * n} by 0x11" for n in range(1, 400)))
    assert findings(log)[2:5] == [
        "one caller's use is growing by 2,000 bytes in 1,000 calls",
        "  798 bytes in 1 block by 0x11",
        "  its blocks are up to 400 calls old, and half of them 400 or more",
    ]


def test_a_trace_without_callers_shows_that_use_grows():
    lines = (f"{3 * n + 1} : a{n + 1:x},10 a1000,40 f0" for n in range(200))
    log = trace("kheap trace v3", *lines, "end 600")
    (title,) = titles(log)
    assert title == "the trace's use is growing by 5,333 bytes and 333 blocks in 1,000 calls"
