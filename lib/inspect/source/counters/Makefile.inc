inspect_sources += %D%/table.c %D%/table.h
inspect_sources += %D%/snapshot.c %D%/snapshot.h
