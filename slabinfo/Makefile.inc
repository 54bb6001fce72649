bin_PROGRAMS += %D%/slabinfo
%C%_slabinfo_SOURCES = %D%/main.c %D%/operands.c %D%/options.c %D%/options.h \
	%D%/source.c %D%/source.h
%C%_slabinfo_LDADD = lib/inspect/libslabscope.la
%C%_slabinfo_LDFLAGS = $(RPATH_FLAGS)
dist_man_MANS += docs/man/slabinfo.1
dist_completion_DATA += %D%/completion/slabinfo
