inspect_sources += %D%/views.h
if HAVE_RECORDER
inspect_sources += \
	%D%/recording.h %D%/groups.c %D%/liveness.c %D%/prepare.c %D%/print.c %D%/report.c \
	%D%/proc_symbols.c %D%/record.c
else
inspect_sources += %D%/absent.c
endif
