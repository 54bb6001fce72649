# Builds each tests/fuzz/fuzz_NAME.c, with all of libslabscope, as $(OUT)/fuzz_NAME.
# Run from the top of the source tree.
PACKAGES := libdw libelf jansson libbpf libkdumpfile
SANITIZE := -fsanitize=address,undefined -fno-sanitize-recover=all
FLAGS := -std=gnu11 -O1 -gline-tables-only -pthread $(SANITIZE) -D_GNU_SOURCE \
	-DSLABSCOPE_VERSION='"fuzz"' -Ilib/include -Ilib/inspect -Ilib \
	$(shell pkg-config --cflags $(PACKAGES))
OBJECTS := $(patsubst %.c,$(OUT)/%.o,$(shell find lib/inspect -name '*.c') tests/fuzz/harness.c)

$(OUT)/fuzz_%: $(OUT)/tests/fuzz/fuzz_%.o $(OBJECTS)
	clang -fsanitize=fuzzer $(SANITIZE) -o $@ $^ $(shell pkg-config --libs $(PACKAGES))

$(OUT)/%.o: %.c
	@mkdir -p $(@D)
	clang $(FLAGS) -fsanitize=fuzzer-no-link -MMD -MP -c -o $@ $<

.SECONDARY:
-include $(OBJECTS:.o=.d) $(wildcard $(OUT)/tests/fuzz/fuzz_*.d)
