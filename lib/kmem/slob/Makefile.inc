lib_kmem_libkmem_la_SOURCES += \
	%D%/blocks.c \
	%D%/guard.c \
	%D%/slob.c \
	%D%/slob.h
