CF=-g -O2 -fPIC -std=gnu11 -D_GNU_SOURCE -Iinclude -Wall -Wextra -Wno-missing-field-initializers -fno-semantic-interposition -fno-plt -fno-builtin-malloc -fno-strict-aliasing -MMD
K=$(patsubst %.c,%.o,$(shell find kmem -name '*.c'))
M=malloc/malloc.o malloc/hold.o malloc/rebind.o malloc/statistics.o
libkmem-malloc.so: $M libkmem.so.0
	@gcc -shared -o $@ $^ -Wl,-z,now,--version-script=malloc/libkmem-malloc.map,-rpath,'$$ORIGIN'
libkmem.so.0: $K
	@gcc -shared -o $@ $^ -Wl,-soname,libkmem.so.0,-z,initfirst,-z,now,-Bsymbolic-functions,--version-script=kmem/libkmem.map
%.o: %.c
	@gcc $(CF) -c $< -o $@
-include $(K:.o=.d) $(M:.o=.d)
