inspect_sources += \
	%D%/binary.c \
	%D%/binary.h \
	%D%/dwarf_types.c \
	%D%/dwarf_types.h \
	%D%/elf_file.c \
	%D%/internal.h \
	%D%/lines.c \
	%D%/locate.c \
	%D%/module_file.c \
	%D%/module_file.h \
	%D%/names.c \
	%D%/names.h \
	%D%/symbol_table.c \
	%D%/vmlinux.c \
	%D%/vmlinux.h
