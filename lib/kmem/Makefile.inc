pkginclude_HEADERS += lib/include/slabscope/kmem.h
lib_LTLIBRARIES += %D%/libkmem.la
EXTRA_DIST += %D%/libkmem.map
dist_man_MANS += docs/man/kmem.3

# The compiler must not turn the allocator's own code into calls of malloc or calloc.
ALLOCATOR_CFLAGS = $(AM_CFLAGS) -fno-semantic-interposition -fno-plt -fno-builtin-malloc \
	-fno-strict-aliasing

# nodelete: threads keep pointers to the descriptors of its restartable sequences.
%C%_libkmem_la_CFLAGS = $(ALLOCATOR_CFLAGS)
%C%_libkmem_la_LDFLAGS = -version-info 0:0:0 -Wl,--version-script=$(srcdir)/%D%/libkmem.map \
	-Wl,-z,nodelete,-z,initfirst,-z,now,-z,defs,-Bsymbolic-functions
EXTRA_%C%_libkmem_la_DEPENDENCIES = %D%/libkmem.map
%C%_libkmem_la_SOURCES = \
	%D%/base.h \
	%D%/cache.c \
	%D%/cache.h \
	%D%/cpu.c \
	%D%/cpu.h \
	%D%/description.c \
	%D%/description.h \
	%D%/fast.h \
	%D%/kmalloc.c \
	%D%/kmalloc.h \
	%D%/large.c \
	%D%/large.h \
	%D%/layout.c \
	%D%/list.h \
	%D%/lock.c \
	%D%/lock.h \
	%D%/object.c \
	%D%/object.h \
	%D%/os.c \
	%D%/os.h \
	%D%/own.c \
	%D%/own.h \
	%D%/settings.c \
	%D%/settings.h \
	%D%/start.c \
	%D%/start.h \
	%D%/usage.c \
	%D%/page/buddy.c \
	%D%/page/huge.c \
	%D%/page/map.c \
	%D%/page/map.h \
	%D%/page/page.h \
	%D%/page/pages.c \
	%D%/page/sources.h \
	%D%/slub/cpu_slab.c \
	%D%/slub/node.c \
	%D%/slub/parts.h \
	%D%/slub/rseq-arm64.h \
	%D%/slub/rseq-x86_64.h \
	%D%/slub/rseq.h \
	%D%/slub/sheaf.c \
	%D%/slub/slab.c \
	%D%/slub/slub.c \
	%D%/slub/slub.h \
	%D%/slub/stats.c

include %D%/debug/Makefile.inc
include %D%/slab/Makefile.inc
include %D%/slob/Makefile.inc
