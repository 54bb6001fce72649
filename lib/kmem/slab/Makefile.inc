lib_kmem_libkmem_la_SOURCES += \
	%D%/arrays.c \
	%D%/lists.c \
	%D%/reap.c \
	%D%/slab.c \
	%D%/slab.h
