inspect_sources += \
	%D%/coverage.c %D%/describe.c %D%/hexdump.c %D%/links.c %D%/looks.c %D%/merge.c %D%/oops.c %D%/print.c \
	%D%/report.h %D%/runs.c %D%/survey.c %D%/survey.h %D%/validate.c \
	%D%/guards.c %D%/guards.h %D%/reported.c %D%/reported.h
