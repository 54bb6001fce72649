# `make static` links the objects of the ordinary build into programs that need no other file.
EXTRA_DIST += %D%/alone.c %D%/notices %D%/terminals

STATIC_MODULES = libdw libelf jansson ncursesw
STATIC_LIBS = $(INSPECT_LIBS) $(shell $(PKG_CONFIG) --static --libs $(STATIC_MODULES))
if HAVE_LIBARCHIVE
STATIC_MODULES += libarchive
endif
if HAVE_SNAPPY
STATIC_LIBS += -lstdc++
endif

static/terminals.h: %D%/terminals
	$(AM_V_GEN)$(MKDIR_P) static && $< >$@.new && mv $@.new $@

static/alone.o: %D%/alone.c static/terminals.h
	$(AM_V_CC)$(COMPILE) -Istatic $(CURSES_CFLAGS) -ffunction-sections -c -o $@ $<

static/slabinfo: $(slabinfo_slabinfo_OBJECTS)
static/slabtop: $(slabtop_slabtop_OBJECTS)
static/slabinfo static/slabtop: static/alone.o lib/inspect/libinspect.la
	$(AM_V_CCLD)$(CC) $(CFLAGS) $(LDFLAGS) -static -s -pthread -o $@ $(filter %.o,$^) \
	  -Wl,--gc-sections,-Map=$@.map,--wrap=dlopen,--wrap=dlerror,--wrap=setlocale,--wrap=newterm \
	  lib/inspect/.libs/libinspect.a -Wl,--start-group $(STATIC_LIBS) -lm -Wl,--end-group

static/NOTICES: %D%/notices LICENSE static/slabinfo static/slabtop
	$(AM_V_GEN)$< $(srcdir)/LICENSE static/slabinfo.map static/slabtop.map >$@.new && mv $@.new $@

static: static/NOTICES
	@sed -n 's/^\/\* #undef HAVE_\(.*\) \*\//The static tools lack \1: see the summary of configure./p' \
	  config.h | { grep -v KMEM || true; }
.PHONY: static
