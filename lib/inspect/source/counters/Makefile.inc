inspect_sources += \
	%D%/content.h %D%/counters.c %D%/counters.h \
	%D%/course.c %D%/course.h \
	%D%/running.c \
	%D%/saved.c %D%/saved.h %D%/saved_open.c \
	%D%/snapshot.c %D%/snapshot.h \
	%D%/sysfs.h %D%/sysfs_figures.c %D%/sysfs_names.c \
	%D%/table.c %D%/table.h \
	%D%/tree.c %D%/tree.h
