/* kheap as one translation unit: the parts, from the bottom up.
 *
 * Each part is a C file that compiles alone. Its body is guarded by this macro, so that a build
 * which compiles every .c file that it finds gets each part once. */
#define KH_COMPILING_PARTS

/* NOLINTBEGIN(bugprone-suspicious-include) */

/* Placing blocks and slots in the regions. */
#include "core/kh_bytes.c"
#include "core/kh_sound.c"
#include "core/kh_bins.c"
#include "core/kh_blocks.c"
#include "core/kh_pools.c"
#include "core/kh_search.c"
#include "core/kh_aligned.c"
#include "core/kh_lasting.c"
#include "core/kh_layout.c"

/* The steps that options add before and after a call. */
#include "debug/kh_chain.c"
#include "debug/kh_wrappers.c"
#include "debug/kh_guard.c"
#include "debug/kh_misuse.c"
#include "debug/kh_recall.c"
#include "debug/kh_quarantine.c"
#include "debug/kh_guarded.c"
#include "debug/kh_label.c"
#include "debug/kh_watch.c"

/* The public calls: lock, call the core, unlock, report. */
#include "api/kh_faults.c"
#include "api/kh_hooks.c"
#include "api/kh_calls.c"
#include "api/kh_resize.c"
#include "api/kh_regions.c"
#include "api/kh_default.c"
#include "api/kh_totals.c"
#include "api/kh_reserved.c"
#include "api/kh_budgets.c"

/* Looking inside. */
#include "inspect/kh_text.c"
#include "inspect/kh_item.c"
#include "inspect/kh_quarantined.c"
#include "inspect/kh_walk.c"
#include "inspect/kh_trail.c"
#include "inspect/kh_stats.c"
#include "inspect/kh_check_tables.c"
#include "inspect/kh_check.c"
#include "inspect/kh_suspect.c"
#include "inspect/kh_runs.c"
#include "inspect/kh_fault.c"
#include "inspect/kh_dump.c"
#include "inspect/kh_dump_verbose.c"
#include "inspect/kh_owner.c"

/* Reports that need a walk. */
#include "debug/kh_leaks.c"
#include "debug/kh_trace_text.c"
#include "debug/kh_trace.c"
#include "debug/kh_inspectors.c"

/* The console. */
#include "console/kh_commands.c"
#include "console/kh_console.c"

/* NOLINTEND(bugprone-suspicious-include) */

KH_END_OF_FILE
