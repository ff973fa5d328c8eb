/* Collecting the text that the library writes, and reading it back from start to end. */
#ifndef TRANSCRIPT_H
#define TRANSCRIPT_H

#include "support.h"

#define TRANSCRIPT_SIZE 2000

HELPER void start_transcript(size_t capacity);

/* Drops the text. A report that is under way may go on. */
HELPER void clear_transcript(void);

/* Writers. The first takes any text, and the second one printable line of at most 80 columns. The
 * third also checks what docs/formats.md says of a report: its prefix, its length and its sum. */
HELPER void record_text(void *context, const char *text, size_t length);
HELPER void record_line(void *context, const char *text, size_t length);
HELPER void record_report(void *context, const char *text, size_t length);

/* How many reports have ended since start_transcript, and how many lines the last one had. */
HELPER size_t whole_reports(void);
HELPER size_t report_lines(void);

HELPER uint32_t add_to_sum(uint32_t sum, const char *text, size_t length);

/* Whether this text comes next, or anywhere further on. If so, reading goes on after it.
 * The formats are %s, %zu and %p. */
HELPER __attribute__((format(printf, 1, 2))) bool comes_next(const char *format, ...);
HELPER __attribute__((format(printf, 1, 2))) bool comes_later(const char *format, ...);

/* A number must come next. */
HELPER uintptr_t read_number(unsigned base);

/* What has not been read yet, ended by a NUL. */
HELPER const char *unread_text(void);

#endif
