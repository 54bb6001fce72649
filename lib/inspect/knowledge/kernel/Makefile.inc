inspect_sources += \
	%D%/btf.c %D%/btf.h \
	%D%/frames.c %D%/frames.h \
	%D%/identify.c \
	%D%/image.h \
	%D%/kallsyms.c %D%/kallsyms.h \
	%D%/kallsyms_search.c \
	%D%/list.h \
	%D%/locate.c \
	%D%/modules.c %D%/modules.h \
	%D%/variables.c %D%/variables.h \
	%D%/vmcoreinfo.c %D%/vmcoreinfo.h

inspect_sources += lib/inspect/source/arch.c lib/inspect/source/arch.h
include lib/inspect/knowledge/machines/Makefile.inc
