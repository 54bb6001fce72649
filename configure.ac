AC_PREREQ([2.69])
AC_INIT([slabscope], [0.1.0])
AC_CONFIG_SRCDIR([lib/include/slabscope/inspect.h])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([1.14 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AS
AM_PROG_AR
LT_INIT([disable-static pic-only])

PKG_CHECK_MODULES([INSPECT], [libdw libelf jansson libbpf])
PKG_CHECK_MODULES([CURSES], [ncursesw])
PKG_INSTALLDIR

# libkdumpfile is loaded at run time, by the name that a program linked with it would ask for.
PKG_CHECK_MODULES([KDUMPFILE], [libkdumpfile])
AC_MSG_CHECKING([for the name of libkdumpfile])
saved_libs=$LIBS
LIBS="$KDUMPFILE_LIBS $LIBS"
AC_LINK_IFELSE([AC_LANG_CALL([], [kdump_new])],
    [KDUMPFILE_SONAME=$($OBJDUMP -p conftest$EXEEXT | sed -n 's/.*NEEDED *libkdump/libkdump/p')])
LIBS=$saved_libs
AS_IF([test -z "$KDUMPFILE_SONAME"], [AC_MSG_FAILURE([cannot link with a shared libkdumpfile])])
AC_MSG_RESULT([$KDUMPFILE_SONAME])
AC_SUBST([KDUMPFILE_SONAME])

# The first python3 on PATH is often a private one that lacks the system's pytest.
AC_ARG_VAR([PYTHON], [the Python 3 that runs the tests])
AS_IF([test -z "$PYTHON"], [
    PYTHON=python3
    /usr/bin/python3 -c 'import pytest' 2>/dev/null && PYTHON=/usr/bin/python3
])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [fail on compiler warnings])])
AS_IF([test "$enable_werror" = yes], [AC_SUBST([WERROR], [-Werror])])

AC_CONFIG_FILES([Makefile lib/kmem.pc lib/slabscope.pc])
AC_OUTPUT
