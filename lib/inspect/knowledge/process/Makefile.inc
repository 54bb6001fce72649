inspect_sources += \
	%D%/demangle.c \
	%D%/description.c \
	%D%/description.h \
	%D%/modules.c \
	%D%/modules.h \
	%D%/process_types.c \
	%D%/process_types.h \
	%D%/unloaded.c
