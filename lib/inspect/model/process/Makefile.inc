inspect_sources += \
	%D%/blocks.c \
	%D%/busy.c \
	%D%/guarded.c \
	%D%/layout.c \
	%D%/process_host.c \
	%D%/process_host.h \
	%D%/regions.c \
	%D%/regions.h \
	%D%/report.c \
	%D%/report.h
