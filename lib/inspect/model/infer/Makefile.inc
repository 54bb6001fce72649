inspect_sources += \
	%D%/inference.c %D%/inference.h %D%/stages.h \
	%D%/bins.c %D%/breaks.c %D%/fit.c %D%/fit.h %D%/holders.c %D%/holder_roots.c %D%/holders.h \
	%D%/hooks.c %D%/hooks.h %D%/kernel.c %D%/lore.h %D%/paths.c %D%/paths.h %D%/peers.c %D%/pointers.c \
	%D%/process.c %D%/reader.c %D%/shapes.c %D%/sights.c %D%/targets.c %D%/trial.c %D%/tree.c %D%/tree.h
