bin_PROGRAMS += %D%/slabtop
%C%_slabtop_SOURCES = \
	%D%/app.c %D%/app.h %D%/ask.c %D%/ask.h \
	%D%/columns.c %D%/columns.h \
	%D%/list.c %D%/list.h %D%/list_keys.c %D%/summary.c \
	%D%/main.c \
	%D%/once.c %D%/once.h \
	%D%/page.c %D%/page.h %D%/page_text.c %D%/lines.c %D%/map.c \
	%D%/recorder.c %D%/recorder.h \
	%D%/screen.c %D%/screen.h \
	%D%/session.c %D%/session.h \
	%D%/watch.c %D%/watch.h \
	slabinfo/source.c slabinfo/source.h
%C%_slabtop_CPPFLAGS = $(AM_CPPFLAGS) -DNCURSES_WIDECHAR=1 $(CURSES_CFLAGS) \
	$(INSPECT_CFLAGS)
%C%_slabtop_LDADD = lib/inspect/libslabscope.la $(CURSES_LIBS) -ljansson -lpthread
%C%_slabtop_LDFLAGS = $(RPATH_FLAGS)
dist_man_MANS += docs/man/slabtop.1
dist_completion_DATA += %D%/completion/slabtop
