inspect_sources += %D%/memory.h %D%/paging.h
