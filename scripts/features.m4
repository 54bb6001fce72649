# The optional parts of the build. Each is built if the host can, left out with --without-NAME,
# and demanded with --with-NAME.

# SS_DECIDE(NAME, MACRO, PURPOSE, WISH, OFF-FLAG)
# Turns MACRO on, in config.h and as a conditional, unless WISH is "no" or $missing names a need.
AC_DEFUN([SS_DECIDE], [
    AS_IF([test "$4" = no], [state="no ($5)"],
        [test -z "$missing"], [state=yes],
        [test "$4" = yes], [AC_MSG_ERROR([$1 was asked for, and needs $missing])],
        [state="no (needs $missing)"])
    ss_have_$1=$state
    AS_IF([test "$state" = yes], [AC_DEFINE([$2], [1], [Defined if the build has $3.])])
    AM_CONDITIONAL([$2], [test "$ss_have_$1" = yes])
    ss_summary="$ss_summary
$(printf '  %-24s%s' '$3' "$state")"
])

# SS_FEATURE(NAME, MACRO, PURPOSE, TEST): TEST sets $missing if the host lacks something.
AC_DEFUN([SS_FEATURE], [
    AC_ARG_WITH([$1], [AS_HELP_STRING([--without-$1], [leave out $3])])
    missing=
    AS_IF([test "$with_$1" != no], [$4])
    SS_DECIDE([$1], [$2], [$3], [$with_$1], [--without-$1])
])

# SS_LIBRARY(NAME, MACRO, PURPOSE, MODULE, VERSION, LIBS, HEADER, FUNCTION)
# Some distributions ship a library without its .pc file, so FUNCTION stands for VERSION there.
AC_DEFUN([SS_LIBRARY], [SS_FEATURE([$1], [$2], [$3], [
    AC_MSG_CHECKING([for $4 >= $5])
    cflags= libs="$6"
    AS_IF([$PKG_CONFIG --exists $4], [
        $PKG_CONFIG --atleast-version=$5 $4 || missing="$4 $5, not $($PKG_CONFIG --modversion $4)"
        cflags=$($PKG_CONFIG --cflags $4) libs=$($PKG_CONFIG --libs $4)])
    saved_cppflags=$CPPFLAGS saved_libs=$LIBS
    CPPFLAGS="$cflags $CPPFLAGS" LIBS="$libs $LIBS"
    AS_IF([test -z "$missing"], [
        AC_LINK_IFELSE([AC_LANG_PROGRAM([[#include <$7>]],
            [[void *volatile used = (void *)$8; return !used;]])], [], [missing="$4 $5"])])
    CPPFLAGS=$saved_cppflags LIBS=$saved_libs
    AS_IF([test -z "$missing"], [
        INSPECT_CFLAGS="$INSPECT_CFLAGS $cflags" INSPECT_LIBS="$INSPECT_LIBS $libs"
        AC_MSG_RESULT([yes])], [AC_MSG_RESULT([no])])])
])
