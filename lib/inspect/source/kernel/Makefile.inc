inspect_sources += \
	%D%/bytes.c %D%/bytes.h \
	%D%/decoder.c %D%/decoder.h \
	%D%/dump.c %D%/dump.h \
	%D%/extents.c %D%/extents.h \
	%D%/file.c %D%/file.h \
	%D%/kcore.c \
	%D%/kdump.c %D%/kdump.h \
	%D%/kdump_format.h \
	%D%/kdump_index.c \
	%D%/kdump_pages.c \
	%D%/kdump_split.c \
	%D%/machine.c %D%/machine.h \
	%D%/memory.c %D%/memory.h \
	%D%/page_store.c %D%/page_store.h \
	%D%/paging.c %D%/paging.h \
	%D%/pool.h \
	%D%/stub.c \
	%D%/vmcore.c
