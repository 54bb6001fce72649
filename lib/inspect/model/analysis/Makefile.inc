inspect_sources += \
	%D%/cgroups.c %D%/cgroups.h \
	%D%/crash.c %D%/crash.h \
	%D%/directories.c %D%/directories.h \
	%D%/dying.c %D%/dying.h \
	%D%/extensions.c %D%/extensions.h \
	%D%/klog.c %D%/klog.h \
	%D%/packets.c %D%/packets.h %D%/packet_groups.c \
	%D%/paths.c %D%/paths.h \
	%D%/pattern.c %D%/pattern.h \
	%D%/process_crash.c %D%/process_crash.h \
	%D%/reader.c %D%/reader.h \
	%D%/reports.c \
	%D%/usage.c %D%/usage.h
