inspect_sources += %D%/census.h
