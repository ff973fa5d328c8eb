/* What the program has written to stdout and stderr. */
#ifndef SYSTEM_H
#define SYSTEM_H

/* Gives the text since the last call, which lasts until the next write. */
const char *take_output(void);

#endif
