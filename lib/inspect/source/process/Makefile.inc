inspect_sources += \
	%D%/core.c \
	%D%/live.c \
	%D%/process.c \
	%D%/process.h \
	%D%/procfs.c \
	%D%/procfs.h \
	%D%/tracer.c \
	%D%/tracer.h
