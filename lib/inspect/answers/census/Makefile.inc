inspect_sources += \
	%D%/aliases.c \
	%D%/caches.c \
	%D%/census.c %D%/census.h \
	%D%/listing.c %D%/listing.h \
	%D%/reading.h \
	%D%/totals.c \
	%D%/views.c
