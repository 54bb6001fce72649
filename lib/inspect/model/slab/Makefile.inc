inspect_sources += \
	%D%/lists.c \
	%D%/slab.c \
	%D%/slab.h
