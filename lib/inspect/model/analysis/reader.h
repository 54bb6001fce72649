/* Reading the kernel's structures outside the allocator, by debug info. Nothing is trusted. */
#ifndef SS_MODEL_ANALYSIS_READER_H
#define SS_MODEL_ANALYSIS_READER_H

#include "model/slots.h"

#endif
