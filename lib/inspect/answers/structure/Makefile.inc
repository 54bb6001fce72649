inspect_sources += \
	%D%/address.c %D%/freelist.c %D%/info.c %D%/layout.c %D%/lists.c \
	%D%/slabs.c %D%/structure.c %D%/structure.h %D%/whatis.c
