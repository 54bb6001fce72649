AC_PREREQ([2.69])
AC_INIT([slabscope], [0.1.0])
AC_CONFIG_SRCDIR([lib/include/slabscope/inspect.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

m4_include([scripts/features.m4])

AC_PROG_CC
AM_PROG_AS
AM_PROG_AR
LT_INIT([disable-static pic-only])

PKG_CHECK_MODULES([INSPECT], [libdw >= 0.176 libelf >= 0.176 jansson >= 2.11])
PKG_CHECK_MODULES([CURSES], [ncursesw >= 6.0])
PKG_INSTALLDIR

SS_LIBRARY([libbpf], [HAVE_LIBBPF], [kernel types from BTF],
    [libbpf], [1.0], [-lbpf], [bpf/btf.h], [btf__add_enum64])
SS_LIBRARY([libdeflate], [HAVE_LIBDEFLATE], [zlib dumps],
    [libdeflate], [1.0], [-ldeflate], [libdeflate.h], [libdeflate_zlib_decompress])
SS_LIBRARY([lzo], [HAVE_LZO], [LZO dumps],
    [lzo2], [2.06], [-llzo2], [lzo/lzo1x.h], [lzo1x_decompress_safe])
SS_LIBRARY([snappy], [HAVE_SNAPPY], [snappy dumps],
    [snappy], [1.1], [-lsnappy], [snappy-c.h], [snappy_uncompress])
SS_LIBRARY([zstd], [HAVE_ZSTD], [zstd dumps],
    [libzstd], [1.4], [-lzstd], [zstd.h], [ZSTD_DCtx_reset])
SS_LIBRARY([libarchive], [HAVE_LIBARCHIVE], [packed inputs],
    [libarchive], [3.3.3], [-larchive], [archive.h], [archive_read_support_filter_zstd])
# Debian keeps libiberty's headers in a folder of their own, and Red Hat does not.
AC_PREPROC_IFELSE([AC_LANG_SOURCE([[#include <libiberty/demangle.h>]])],
    [demangle_h=libiberty/demangle.h], [demangle_h=demangle.h])
AC_DEFINE_UNQUOTED([DEMANGLE_HEADER], [<$demangle_h>], [The header of libiberty's demanglers.])
SS_LIBRARY([libiberty], [HAVE_DEMANGLE], [C++ and Rust names],
    [libiberty], [2.32], [-liberty], [$demangle_h], [rust_demangle])

AC_ARG_VAR([CLANG], [the clang that compiles the recorder for BPF])
AC_CHECK_PROGS([CLANG], [clang])
SS_FEATURE([recorder], [HAVE_RECORDER], [the recorder], [
    AC_COMPILE_IFELSE([AC_LANG_SOURCE([[int big[__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? 1 : -1];]])],
        [bpf=bpfeb], [bpf=bpfel])
    # The BPF target has no asm/ headers of its own, and Debian keeps them in a folder per machine.
    multiarch=$(cc -print-multiarch 2>/dev/null || $CC -print-multiarch 2>/dev/null)
    BPF_CFLAGS="-target $bpf -O2 -g -idirafter /usr/include/$multiarch"
    AS_IF([test "$ss_have_libbpf" != yes], [missing="libbpf 1.0"],
        [test -z "$CLANG"], [missing="clang 12"],
        [AC_LANG_CONFTEST([AC_LANG_SOURCE([[
            #include <linux/bpf.h>
            #include <bpf/bpf_helpers.h>
            #include <bpf/bpf_core_read.h>
            int probe(void) { return bpf_core_type_exists(struct bpf_insn); }]])])
         AS_IF([$CLANG $BPF_CFLAGS $INSPECT_CFLAGS -c conftest.c -o conftest.o 2>&AS_MESSAGE_LOG_FD],
            [], [missing="clang 12 with the BPF target"])
         rm -f conftest.c conftest.o])])
AC_SUBST([BPF_CFLAGS])

AC_ARG_ENABLE([kmem], [AS_HELP_STRING([--disable-kmem], [leave out libkmem and slabrun])])
missing=
AS_IF([test "$enable_kmem" != no], [
    AC_LINK_IFELSE([AC_LANG_PROGRAM([[
        #define _GNU_SOURCE
        #include <dlfcn.h>
        #if !defined __LP64__ || !(defined __x86_64__ || defined __aarch64__)
        #error
        #endif]], [[struct dl_find_object found; return _dl_find_object(&found, &found);]])],
        [], [missing="glibc 2.35 on x86-64 or arm64"])])
SS_DECIDE([kmem], [HAVE_KMEM], [libkmem and slabrun], [$enable_kmem], [--disable-kmem])

# The first python3 on PATH is often a private one that lacks the system's pytest.
AC_ARG_VAR([PYTHON], [the Python 3 that runs the tests])
AS_IF([test -z "$PYTHON"], [
    PYTHON=python3
    /usr/bin/python3 -c 'import pytest' 2>/dev/null && PYTHON=/usr/bin/python3
])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [fail on compiler warnings])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_ARG_ENABLE([rpath],
    [AS_HELP_STRING([--disable-rpath], [programs do not look for libraries in ../lib])])
AM_CONDITIONAL([RPATH], [test "$enable_rpath" != no])

AC_CONFIG_FILES([Makefile lib/kmem.pc lib/slabscope.pc])
AC_OUTPUT

AS_ECHO(["
$PACKAGE_STRING for $host
$ss_summary
"])
