inspect_sources += \
	%D%/aliases.c \
	%D%/caches.c \
	%D%/census.c %D%/census.h \
	%D%/control.c \
	%D%/detail.c \
	%D%/diff.c %D%/diff.h %D%/diff_caches.c %D%/diff_match.c %D%/diff_print.c \
	%D%/document.c \
	%D%/events.c \
	%D%/export.c \
	%D%/fullness.c \
	%D%/listing.c %D%/listing.h \
	%D%/reading.h \
	%D%/totals.c \
	%D%/tracking.c \
	%D%/views.c
