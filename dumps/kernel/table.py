"""Every kernel that the recipes know, by the name that tests and the command line use."""
from dataclasses import replace

from .debian import BOOKWORM, Archive
from .images import Kernel, Packaged
from .source import Built

BACKPORTS = Archive(("trixie", "trixie-backports"))

KERNELS: dict[str, Kernel] = {kernel.name: kernel for kernel in (
    Packaged("5.10", "5.10", Archive(("bullseye",))),
    Packaged("6.1", "6.1", BOOKWORM),
    Packaged("6.12", "6.12", BOOKWORM),
    *(Packaged(series, series, BACKPORTS, debug_package=False)
      for series in ("6.16", "6.17", "6.18", "6.19", "7.0", "7.1")),
    Packaged("7.2", "7.2", BACKPORTS),
    Packaged("7.3", "7.3", BACKPORTS),
    Packaged("6.1-arm64", "6.1", replace(BOOKWORM, arch="arm64"), "cloud-arm64"),
    Packaged("6.12-arm64-16k", "6.12", Archive(("trixie",), "arm64"), "arm64-16k"),
    Packaged("6.1-ppc64le", "6.1", replace(BOOKWORM, arch="ppc64el"), "powerpc64le", btf=False),
    Packaged("6.12-ppc64le", "6.12", replace(BOOKWORM, arch="ppc64el"), "powerpc64le"),
    Packaged("6.1-s390x", "6.1", replace(BOOKWORM, arch="s390x"), "s390x", btf=False),
    Packaged("6.12-s390x", "6.12", Archive(("trixie",), "s390x"), "s390x"),
    Packaged("6.12-riscv64", "6.12", Archive(("trixie",), "riscv64"), "riscv64"),
    Built("6.1-arm64-64k", ("MODULES", "SLUB", "SLUB_DEBUG", "SLUB_CPU_PARTIAL", "ARM64_64K_PAGES",
                            "ARM64_VA_BITS_48"), "arm64"),
    Built("6.1-slab", ("SLAB", "MODULES", "SMP", "ACPI", "PCI", "NUMA", "X86_64_ACPI_NUMA")),
    Built("6.1-slob", ("SLOB",)),
    Built("6.12-tags", ("MODULES", "SMP", "SLUB_DEBUG", "CGROUPS", "MEMCG", "MEM_ALLOC_PROFILING",
                        "MEM_ALLOC_PROFILING_ENABLED_BY_DEFAULT")),
    Built("6.12-tiny", ("MODULES", "SLUB_TINY")),
)}
