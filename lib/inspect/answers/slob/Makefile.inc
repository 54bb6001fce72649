inspect_sources += \
	%D%/pages.c \
	%D%/slob.h
