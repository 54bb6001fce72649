pkginclude_HEADERS += lib/include/slabscope/kmem.h
