inspect_sources += \
	%D%/bytes.c %D%/bytes.h \
	%D%/decoder.c %D%/decoder.h \
	%D%/dump.h \
	%D%/extents.c %D%/extents.h \
	%D%/kcore.c \
	%D%/kdump.c %D%/kdump.h \
	%D%/kdump_format.h \
	%D%/kdump_pages.c \
	%D%/machine.c %D%/machine.h \
	%D%/memory.c %D%/memory.h \
	%D%/paging.c %D%/paging.h \
	%D%/pool.h \
	%D%/stub.c \
	%D%/vmcore.c
