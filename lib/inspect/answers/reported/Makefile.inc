inspect_sources +=
