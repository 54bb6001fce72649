inspect_sources += \
	%D%/explain.c %D%/explain.h %D%/views.h %D%/print.c %D%/html.c \
	%D%/counters.c %D%/damage.c %D%/holders.c %D%/kernel.c %D%/suspect.c

# The page becomes an array, so that no file is needed at run time.
inspect_made += %D%/page.c
%D%/page.c: %D%/page.html
	$(AM_V_GEN)$(MKDIR_P) %D% && \
	{ echo 'const unsigned char ss_html_page[] = {' && \
	  od -An -v -tu1 $(srcdir)/%D%/page.html | sed 's/[0-9][0-9]*/&,/g' && echo '0};'; } >$@.new && \
	mv $@.new $@

EXTRA_DIST += %D%/page.html
CLEANFILES += %D%/page.c
