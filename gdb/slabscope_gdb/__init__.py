"""The GDB front of libslabscope. It parses arguments and lends memory; it knows no slab."""
