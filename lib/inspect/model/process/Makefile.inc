inspect_sources += \
	%D%/regions.h
