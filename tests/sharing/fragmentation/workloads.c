/* Five kinds of firmware, as the heap sees them. In each, objects that last for hundreds of rounds
 * are born among objects that last for less than one. The sizes and rates are made up. */
#include "trial.h"

static void renew_any(uint32_t first, uint32_t count, uint32_t least, uint32_t most)
{
    const uint32_t object = first + below(count);

    renew(object, between(least, most));
}

/* ---- A gateway: packets pass, connections stay, and a TLS record needs 16 KiB ---------------- */

enum { HEADERS = 48, FRAMES = 20, CONNECTIONS = 32, ROUTES = 120 };
enum { HEADER = 0, FRAME = HEADERS, CONNECTION = FRAME + FRAMES, ROUTE = CONNECTION + CONNECTIONS };

static void pass_a_packet(void)
{
    const uint32_t size = one_in(2) ? between(60, 300) : between(560, 1536);

    renew(FRAME + below(FRAMES), size);
    renew_any(HEADER, HEADERS, 20, 56);
    renew_any(HEADER, HEADERS, 20, 56);
}

static void run_gateway(uint32_t round)
{
    (void)round;
    for (int packet = 0; packet < 120; packet++) {
        pass_a_packet();
        if (one_in(150)) {
            expect_long_life();
            renew_any(CONNECTION, CONNECTIONS, 120, 360);
        }
        if (one_in(100)) {
            expect_long_life();
            renew_any(ROUTE, ROUTES, 12, 64);
        }
    }
}

const workload_t gateway = {"gateway", run_gateway, 16 * KIB, {56 * KIB, 60 * KIB, 64 * KIB}};

/* ---- A display: a screen is built before the last one goes, and drawing needs a layer -------- */

enum { WIDGETS = 90, PARTS = 3, SCREEN_OBJECTS = WIDGETS * PARTS, STYLES = 48, GLYPHS = 16 };
enum { STYLE = 2 * SCREEN_OBJECTS, GLYPH = STYLE + STYLES };

static void build_a_widget(uint32_t widget)
{
    const uint32_t properties = between(1, 6);

    renew(widget, 40 + 16 * below(5));
    for (uint32_t count = 1; count <= properties; count++) {
        resize(widget + 1, 8 * count);
    }
    renew(widget + 2, between(3, 48));
}

static void run_display(uint32_t round)
{
    const uint32_t screen = round % 2 * SCREEN_OBJECTS;
    const uint32_t last_screen = SCREEN_OBJECTS - screen;

    for (uint32_t widgets = between(15, WIDGETS); widgets--;) {
        build_a_widget(screen + widgets * PARTS);
        if (one_in(60)) {
            expect_long_life();
            renew_any(STYLE, STYLES, 12, 90);
        }
        if (one_in(40)) {
            expect_long_life();
            renew_any(GLYPH, GLYPHS, 100, 500);
        }
    }
    for (uint32_t object = 0; object < SCREEN_OBJECTS; object++) {
        drop(last_screen + object);
    }
}

const workload_t display = {"display", run_display, 12 * KIB, {44 * KIB, 46 * KIB, 48 * KIB}};

/* ---- A logger: messages queue up while the link is down, and a flash sector is buffered ------ */

enum { QUEUE = 100, FIELDS = 24, ALARMS = 40 };
enum { MESSAGE = 0, FIELD = QUEUE, ALARM = FIELD + FIELDS };

/* The text grows as the fields are printed, and is then cut to its length. */
static void write_a_message(uint32_t message)
{
    const uint32_t fields = between(3, FIELDS);

    for (uint32_t field = 0; field < fields; field++) {
        renew(FIELD + field, field % 2 ? between(4, 20) : 40);
    }
    if (one_in(25)) {
        expect_long_life();
        renew_any(ALARM, ALARMS, 24, 160);
    }
    for (uint32_t size = 64; size < 2 * 14 * fields; size *= 2) {
        resize(message, size);
    }
    resize(message, 14 * fields - below(14));
    for (uint32_t field = 0; field < fields; field++) {
        drop(FIELD + field);
    }
}

static void run_logger(uint32_t round)
{
    static uint32_t written, sent, rounds_offline;

    if (!round) {
        written = sent = rounds_offline = 0;
    }
    if (rounds_offline) {
        rounds_offline--;
    } else if (one_in(12)) {
        rounds_offline = between(2, 12);
    }
    for (int i = 0; i < 10; i++) {
        const uint32_t overflow = written - sent == QUEUE;

        for (uint32_t gone = rounds_offline ? overflow : 3; gone && sent != written; gone--) {
            drop(MESSAGE + sent++ % QUEUE);
        }
        write_a_message(MESSAGE + written++ % QUEUE);
    }
}

const workload_t logger = {"logger", run_logger, 8 * KIB, {32 * KIB, 34 * KIB, 36 * KIB}};

/* ---- Tasks: each has a stack and a queue, and one that updates the firmware needs a large one -
 */

enum { WORKERS = 12, TASK_PARTS = 3, TIMERS = 40, EVENTS = 30 };
enum { WORKER = 0, TIMER = WORKERS * TASK_PARTS, EVENT = TIMER + TIMERS };

/* Each worker lasts about half as long again as the one before it. */
static void replace_a_worker(void)
{
    uint32_t worker = WORKER;

    while (worker < (WORKERS - 1) * TASK_PARTS && !one_in(3)) {
        worker += TASK_PARTS;
    }
    for (uint32_t part = 0; part < TASK_PARTS; part++) {
        drop(worker + part);
    }
    renew(worker, 256 * between(2, 10));
    renew(worker + 1, 92);
    if (worker >= 6 * TASK_PARTS) {
        expect_long_life();
    }
    renew(worker + 2, 80 + 16 * below(24));
}

static void run_tasks(uint32_t round)
{
    (void)round;
    for (int tick = 0; tick < 100; tick++) {
        renew_any(EVENT, EVENTS, 8, 128);
        if (one_in(20)) {
            replace_a_worker();
        }
        if (one_in(120)) {
            expect_long_life();
            renew(TIMER + below(TIMERS), 44);
        }
    }
}

const workload_t tasks = {"tasks", run_tasks, 8 * KIB, {44 * KIB, 48 * KIB, 52 * KIB}};

/* ---- Scripts: a collector frees the garbage in sweeps, and a new script is loaded whole ------ */

enum { YOUNG_VALUES = 400, OLD_VALUES = 250, YOUNG = 0, OLD = YOUNG_VALUES };

static void make_a_value(uint32_t value)
{
    if (!one_in(16)) {
        renew(value, one_in(2) ? 16 + 8 * below(3) : between(17, 80));
        return;
    }
    drop(value);
    for (uint32_t size = 16, last = 32U << below(5); size <= last; size *= 2) {
        resize(value, size);
    }
}

static void run_scripts(uint32_t round)
{
    const uint32_t values = between(YOUNG_VALUES / 4, YOUNG_VALUES);

    (void)round;
    for (uint32_t value = 0; value < values; value++) {
        const bool is_old = one_in(100);

        if (is_old) {
            expect_long_life();
        }
        make_a_value(is_old ? OLD + below(OLD_VALUES) : YOUNG + value);
    }
    for (uint32_t value = values; value--;) {
        drop(YOUNG + value);
    }
}

const workload_t scripts = {"scripts", run_scripts, 10 * KIB, {44 * KIB, 46 * KIB, 48 * KIB}};
