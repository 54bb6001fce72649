lib_LTLIBRARIES += %D%/libkmem-malloc.la
EXTRA_DIST += %D%/libkmem-malloc.map

%C%_libkmem_malloc_la_SOURCES = %D%/malloc.c %D%/statistics.c %D%/rebind.c %D%/rebind.h \
	%D%/hold.c %D%/hold.h
%C%_libkmem_malloc_la_CFLAGS = $(ALLOCATOR_CFLAGS)
%C%_libkmem_malloc_la_LIBADD = lib/kmem/libkmem.la
%C%_libkmem_malloc_la_LDFLAGS = -avoid-version -Wl,-z,nodelete,-z,now,-z,defs \
	-Wl,--version-script=$(srcdir)/%D%/libkmem-malloc.map -Wl,-rpath,'$$ORIGIN'
EXTRA_%C%_libkmem_malloc_la_DEPENDENCIES = %D%/libkmem-malloc.map

bin_PROGRAMS += %D%/slabrun
%C%_slabrun_SOURCES = %D%/slabrun.c %D%/slabrun.h %D%/demangle.c %D%/family.c %D%/program.c \
	%D%/search.c %D%/supervise.c
%C%_slabrun_CPPFLAGS = $(AM_CPPFLAGS) -DLIBDIR='"$(libdir)"' -DBINDIR='"$(bindir)"'
if HAVE_DEMANGLE
%C%_slabrun_LDADD = -liberty
endif

dist_man_MANS += docs/man/slabrun.1
dist_completion_DATA += %D%/completion/slabrun
