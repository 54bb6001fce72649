# Builds libslabscope under ASan and UBSan, and from it fuzz/fuzz_NAME for each
# tests/fuzz/fuzz_NAME.c, and in fuzz/bin the fronts and a test's driver.
# In the build folder: make -f Makefile -f THIS_FILE TARGET
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
SANITIZED_FLAGS := -std=gnu11 -O1 -gline-tables-only -pthread $(SANITIZE) $(DEFS) -I. \
	$(lib_inspect_libinspect_la_CPPFLAGS) $(slabtop_slabtop_CPPFLAGS)
sanitized = $(patsubst %.c,fuzz/%.o,$(filter %.c,$1))
# The plain library adds only what is not written in C.
SANITIZED_LIBRARY := $(call sanitized,$(inspect_sources)) lib/inspect/.libs/libinspect.a

fuzz/fuzz_%: fuzz/tests/fuzz/fuzz_%.o fuzz/tests/fuzz/harness.o $(SANITIZED_LIBRARY)
	clang -fsanitize=fuzzer $(SANITIZE) -o $@ $^ $(INSPECT_LIBS)

fuzz/bin/slabinfo: $(call sanitized,$(slabinfo_slabinfo_SOURCES))
fuzz/bin/slabtop: $(call sanitized,$(slabtop_slabtop_SOURCES))
fuzz/bin/starved: fuzz/tests/project/starved.o
fuzz/bin/slabinfo fuzz/bin/slabtop fuzz/bin/starved: $(SANITIZED_LIBRARY)
	@mkdir -p $(@D)
	clang $(SANITIZE) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(INSPECT_LIBS) $(CURSES_LIBS) -lm

fuzz/%.o: %.c
	@mkdir -p $(@D)
	clang $(SANITIZED_FLAGS) -fsanitize=fuzzer-no-link -MMD -MP -c -o $@ $<

.PRECIOUS: fuzz/%.o
-include $(shell find fuzz -name '*.d' 2>/dev/null)
