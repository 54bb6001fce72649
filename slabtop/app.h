#ifndef SLABTOP_APP_H
#define SLABTOP_APP_H

#include "list.h"

/* Draws and takes keys until the user quits or a signal comes. The screen must be open. */
void run_app(struct list *list);

#endif
