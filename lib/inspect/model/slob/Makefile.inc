inspect_sources += \
	%D%/page.c \
	%D%/slob.c \
	%D%/slob.h
