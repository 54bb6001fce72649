inspect_sources += \
	%D%/views.c %D%/views.h
