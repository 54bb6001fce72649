# The code is a library of its own, so that tests and fuzzers can link to its insides.
noinst_LTLIBRARIES += %D%/libinspect.la
%C%_libinspect_la_CPPFLAGS = $(AM_CPPFLAGS) -I$(srcdir)/%D% -I$(srcdir)/lib $(INSPECT_CFLAGS) \
	-DSLABSCOPE_VERSION='"$(VERSION)"'
%C%_libinspect_la_CFLAGS = $(AM_CFLAGS) -pthread -fvisibility=hidden
%C%_libinspect_la_SHORTNAME = i
%C%_libinspect_la_LIBADD = $(INSPECT_LIBS) -lpthread
%C%_libinspect_la_SOURCES = $(inspect_sources)
nodist_%C%_libinspect_la_SOURCES = $(inspect_made)
inspect_made =

lib_LTLIBRARIES += %D%/libslabscope.la
%C%_libslabscope_la_SOURCES =
%C%_libslabscope_la_LIBADD = %D%/libinspect.la
%C%_libslabscope_la_LDFLAGS = -version-info 0:0:0 -Wl,--version-script=$(srcdir)/%D%/exports.map
EXTRA_%C%_libslabscope_la_DEPENDENCIES = %D%/exports.map
EXTRA_DIST += %D%/exports.map
dist_man_MANS += docs/man/libslabscope.3
pkginclude_HEADERS += lib/include/slabscope/inspect.h

inspect_sources = \
	%D%/objects.c \
	%D%/report.c \
	%D%/scope.c %D%/scope.h \
	%D%/answers/json.c %D%/answers/json.h \
	%D%/answers/query.c %D%/answers/query.h \
	%D%/answers/rows.c %D%/answers/rows.h \
	%D%/answers/view.h \
	%D%/answers/views.c %D%/answers/views.h \
	%D%/base/clock.h \
	%D%/base/json.c %D%/base/json.h \
	%D%/base/kernel_names.h \
	%D%/base/log.c %D%/base/log.h \
	%D%/base/pace.c %D%/base/pace.h \
	%D%/base/parallel.c %D%/base/parallel.h \
	%D%/base/search.h \
	%D%/base/resources.c %D%/base/resources.h \
	%D%/base/table.c %D%/base/table.h \
	%D%/base/text.c %D%/base/text.h \
	%D%/base/util.c %D%/base/util.h \
	%D%/knowledge/symbols.h \
	%D%/knowledge/types.c %D%/knowledge/types.h \
	%D%/model/allocator.h \
	%D%/model/caches.c \
	%D%/model/children.c \
	%D%/model/count.c \
	%D%/model/faults.c \
	%D%/model/heap.c %D%/model/heap.h \
	%D%/model/host.h \
	%D%/model/index.h \
	%D%/model/layout.c \
	%D%/model/lists.c \
	%D%/model/names.c \
	%D%/model/scan.c \
	%D%/model/slots.c %D%/model/slots.h \
	%D%/model/stores.c \
	%D%/model/tracks.c \
	%D%/source/build_id.c %D%/source/build_id.h \
	%D%/source/debugger.c %D%/source/debugger.h \
	%D%/source/elf_core.c %D%/source/elf_core.h \
	%D%/source/identify.c %D%/source/identify.h \
	%D%/source/mapped_file.c %D%/source/mapped_file.h \
	%D%/source/registers.c %D%/source/registers.h \
	%D%/source/source.c %D%/source/source.h

include %D%/source/process/Makefile.inc
include %D%/source/kernel/Makefile.inc
include %D%/source/counters/Makefile.inc
include %D%/source/text/Makefile.inc
include %D%/source/events/Makefile.inc
include %D%/knowledge/dwarf/Makefile.inc
include %D%/knowledge/process/Makefile.inc
include %D%/knowledge/kernel/Makefile.inc
include %D%/knowledge/catalog/Makefile.inc
include %D%/model/process/Makefile.inc
include %D%/model/kernel/Makefile.inc
include %D%/model/slub/Makefile.inc
include %D%/model/slab/Makefile.inc
include %D%/model/slob/Makefile.inc
include %D%/model/analysis/Makefile.inc
include %D%/model/roots/Makefile.inc
include %D%/model/infer/Makefile.inc
include %D%/answers/census/Makefile.inc
include %D%/answers/reported/Makefile.inc
include %D%/answers/structure/Makefile.inc
include %D%/answers/validate/Makefile.inc
include %D%/answers/owners/Makefile.inc
include %D%/answers/context/Makefile.inc
include %D%/answers/record/Makefile.inc
include %D%/answers/explain/Makefile.inc
include %D%/answers/slob/Makefile.inc
