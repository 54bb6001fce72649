inspect_sources += \
	%D%/description.c \
	%D%/description.h \
	%D%/modules.c \
	%D%/modules.h \
	%D%/process_types.c \
	%D%/process_types.h
