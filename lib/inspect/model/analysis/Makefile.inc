inspect_sources += \
	%D%/reader.h
