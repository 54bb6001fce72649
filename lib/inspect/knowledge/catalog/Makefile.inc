inspect_sources += \
	%D%/catalog.c %D%/catalog.h %D%/members.c %D%/words.c \
	%D%/from_btf.c %D%/from_dwarf.c %D%/definitions.h
