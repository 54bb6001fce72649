inspect_sources += \
	%D%/blocks.c %D%/blocks.h \
	%D%/edges.c %D%/edges.h \
	%D%/graph.c %D%/graph.h %D%/scan.c \
	%D%/kernel.c %D%/kernel_frames.c %D%/kernel_frames.h \
	%D%/process.c \
	%D%/roots.c %D%/roots.h
