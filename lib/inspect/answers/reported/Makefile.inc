inspect_sources += \
	%D%/findings.c \
	%D%/groups.c \
	%D%/memory.c \
	%D%/views.c %D%/views.h
