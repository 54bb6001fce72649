inspect_sources += \
	%D%/arm64.c \
	%D%/machines.c %D%/machines.h \
	%D%/x86_64.c
