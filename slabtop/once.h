/* slabtop -o: the bytes that procps prints, with no figure cut to 32 bits. */
#ifndef SLABTOP_ONCE_H
#define SLABTOP_ONCE_H

#include "columns.h"

/* False when memory runs out. */
bool print_once(const struct watch *watch, const struct column *order, bool human);

#endif
