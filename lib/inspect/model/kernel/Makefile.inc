inspect_sources += %D%/memory.h lib/inspect/model/depot.c lib/inspect/model/depot.h
