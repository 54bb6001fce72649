inspect_sources += \
	%D%/content.h %D%/counters.c %D%/counters.h \
	%D%/input.c %D%/input.h \
	%D%/line.c %D%/line.h %D%/time.c \
	%D%/samples.c %D%/samples.h \
	%D%/snapshot.c %D%/snapshot.h \
	%D%/sysfs.h %D%/sysfs_figures.c %D%/sysfs_names.c \
	%D%/table.c %D%/table.h
