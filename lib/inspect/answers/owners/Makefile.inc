inspect_sources += \
	%D%/contents.c %D%/contents.h \
	%D%/extensions.h \
	%D%/group_inferred.c %D%/group_report.c %D%/group_report.h \
	%D%/groups.c %D%/groups.h \
	%D%/object.c %D%/object.h \
	%D%/places.c %D%/places.h \
	%D%/shape.c %D%/shape.h %D%/shape_print.c \
	%D%/suppressions.c %D%/suppressions.h \
	%D%/typing.c %D%/typing.h %D%/retained.c %D%/victims.c %D%/victims.h %D%/words.c \
	%D%/views.c %D%/views.h %D%/leaks.c %D%/memcg.c %D%/objects.c %D%/refs.c %D%/users.c
