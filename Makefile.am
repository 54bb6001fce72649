ACLOCAL_AMFLAGS = -I m4
AM_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -I$(srcdir)/lib/include
AM_CFLAGS = -std=gnu11 -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes \
	-Wformat=2 -Wvla -Wno-missing-field-initializers $(WERROR)

# Programs find the libraries beside them, so an installed tree can be moved.
if RPATH
RPATH_FLAGS = -Wl,-rpath,'$$ORIGIN/../lib'
endif

bin_PROGRAMS =
lib_LTLIBRARIES =
noinst_LTLIBRARIES =
dist_man_MANS =
dist_pkgdata_DATA =
CLEANFILES =
pkginclude_HEADERS =
pkgconfig_DATA = lib/slabscope.pc
completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA =
EXTRA_DIST = LICENSE README.md run .clang-format .clang-tidy .flake8 bench docs dumps scripts \
	tests debian/changelog debian/control debian/copyright debian/rules debian/source \
	packaging/slabscope.spec

if HAVE_KMEM
pkgconfig_DATA += lib/kmem.pc
include lib/kmem/Makefile.inc
include lib/malloc/Makefile.inc
endif
include lib/inspect/Makefile.inc
include slabinfo/Makefile.inc
include slabtop/Makefile.inc
include gdb/Makefile.inc
include packaging/static/Makefile.inc

# automake renames programs and man pages for --program-transform-name, but not completions.
# Renamed programs keep their own names in a folder that can be put first on PATH.
own_names = $(libexecdir)/slabscope
each_renamed = for name in $(notdir $(bin_PROGRAMS)); do \
	new=$$(echo $$name | sed '$(transform)'); test $$new != $$name || continue;

install-data-hook:
	$(each_renamed) \
	  sed "/^complete /s/ $$name\$$/ $$name $$new/" '$(DESTDIR)$(completiondir)'/$$name \
	    >'$(DESTDIR)$(completiondir)'/$$new && rm '$(DESTDIR)$(completiondir)'/$$name && \
	  $(MKDIR_P) '$(DESTDIR)$(own_names)' && \
	  ln -sfr '$(DESTDIR)$(bindir)'/$$new '$(DESTDIR)$(own_names)'/$$name || exit; done

uninstall-hook:
	$(each_renamed) rm -f '$(DESTDIR)$(completiondir)'/$$new '$(DESTDIR)$(own_names)'/$$name; done

# Tests, benchmarks and the demo run the product as installed: stage/{bin,lib,include,share}.
stage.stamp: $(bin_PROGRAMS) $(lib_LTLIBRARIES) $(DATA) $(HEADERS) $(MANS) Makefile
	$(AM_V_GEN)rm -rf stage stage.root && \
	{ $(MAKE) $(AM_MAKEFLAGS) -j1 install DESTDIR='$(abs_builddir)/stage.root' >stage.log 2>&1 || \
	  { cat stage.log; exit 1; }; } && \
	ln -s 'stage.root$(prefix)' stage && touch $@

check-local: stage.stamp
	SLABSCOPE_BUILD='$(abs_builddir)' $(PYTHON) -B -m pytest $(srcdir)/tests $(PYTEST_FLAGS)

clean-local:
	rm -rf stage stage.root stage.stamp stage.log test-programs fuzz static hosts \
	  bench-alloc bench-compare

dist-hook:
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +
