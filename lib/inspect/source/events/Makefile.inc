if HAVE_RECORDER
inspect_sources += \
	%D%/events.h %D%/maps.h %D%/recorder.c %D%/recorder.h \
	%D%/system.c %D%/tables.c %D%/tracepoints.c

# The compiled programs become an array, so that no file is needed at run time.
inspect_made += %D%/image.c
%D%/image.c: %D%/record.bpf.c %D%/maps.h
	$(AM_V_GEN)$(MKDIR_P) %D% && \
	$(CLANG) $(BPF_CFLAGS) $(INSPECT_CFLAGS) -Wall $(WERROR) -fdebug-compilation-dir . \
		-c -o %D%/record.bpf $(srcdir)/%D%/record.bpf.c && \
	{ echo '_Alignas(8) const unsigned char ss_bpf_image[] = {' && \
	  od -An -v -tu1 %D%/record.bpf | sed 's/[0-9][0-9]*/&,/g' && \
	  echo '}; const unsigned long ss_bpf_image_size = sizeof(ss_bpf_image);'; } >$@.new && \
	mv $@.new $@
endif

EXTRA_DIST += %D%/record.bpf.c
CLEANFILES += %D%/record.bpf %D%/image.c
