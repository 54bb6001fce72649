inspect_sources += \
	%D%/context.c %D%/directories.c %D%/dying.c %D%/log.c %D%/memory.c %D%/packets.c \
	%D%/shared.h %D%/views.c %D%/views.h
