inspect_sources += \
	%D%/modules.c \
	%D%/modules.h
