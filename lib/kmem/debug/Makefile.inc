lib_kmem_libkmem_la_SOURCES += %D%/debug.h
