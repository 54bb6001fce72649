inspect_sources += \
	%D%/arm64.c \
	%D%/machines.c %D%/machines.h \
	%D%/ppc64le.c \
	%D%/riscv64.c \
	%D%/s390x.c \
	%D%/x86_64.c
