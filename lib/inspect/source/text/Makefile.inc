inspect_sources += \
	%D%/archive.c \
	%D%/bundle.c \
	%D%/lines.c %D%/lines.h \
	%D%/member.h \
	%D%/prefix.c \
	%D%/stream.c %D%/stream.h \
	%D%/text.c %D%/text.h \
	%D%/time.c %D%/time.h \
	%D%/timeline.c \
	%D%/words.c %D%/words.h \
	%D%/reports/allocinfo.c \
	%D%/reports/dispatch.c \
	%D%/reports/frames.c \
	%D%/reports/kfence.c \
	%D%/reports/kmemleak.c \
	%D%/reports/libkmem.c \
	%D%/reports/links.c \
	%D%/reports/memory.c \
	%D%/reports/reader.h \
	%D%/reports/reports.c %D%/reports/reports.h \
	%D%/reports/slub.c %D%/reports/slub.h \
	%D%/reports/slub_finding.c \
	%D%/reports/traces.c \
	%D%/tables/crash.c \
	%D%/tables/form.c %D%/tables/form.h \
	%D%/tables/metrics.c \
	%D%/tables/oom.c \
	%D%/tables/proc.c \
	%D%/tables/rows.c \
	%D%/tables/samples.c %D%/tables/samples.h \
	%D%/tables/series.c %D%/tables/series.h \
	%D%/tables/slabinfo.c \
	%D%/tables/slabtop.c \
	%D%/tables/store.c \
	%D%/tables/vmstat.c
