inspect_sources += \
	%D%/freelist.c %D%/layout.c %D%/lists.c %D%/sheaves.c \
	%D%/slot.c %D%/slot.h %D%/slub.c %D%/slub.h
