inspect_sources += \
	%D%/aliases.c \
	%D%/busy.c \
	%D%/clock.c \
	%D%/cpus.c \
	%D%/host.c \
	%D%/kernel.h \
	%D%/kfence.c \
	%D%/memory.h \
	%D%/page_layout.c \
	%D%/pages.c \
	%D%/sections.c \
	%D%/unwind.c %D%/unwind.h \
	lib/inspect/model/depot.c lib/inspect/model/depot.h
