# Build with: rpmbuild -tb slabscope-VERSION.tar.gz
# A host that lacks a library can leave it out, as with `--without bpf` on RHEL 8.
%bcond_without bpf
%bcond_without libdeflate

# libkmem needs glibc 2.35, which RHEL has from 10 on.
%ifarch x86_64 aarch64
%if 0%{?rhel} && 0%{?rhel} < 10
%bcond_with kmem
%else
%bcond_without kmem
%endif
%else
%bcond_with kmem
%endif

# libkmem replaces malloc and has inline assembly with sections of its own.
%global _lto_cflags %{nil}

Name:           slabscope
Version:        0.1.0
Release:        1%{?dist}
Summary:        Find slab leaks and corruption in kernels, dumps and processes
# The source is under MIT. The programs link to liblzo2 and libiberty.
License:        MIT AND GPL-2.0-or-later
Source0:        %{name}-%{version}.tar.gz

BuildRequires:  gcc make binutils-devel lzo-devel snappy-devel
BuildRequires:  pkgconfig(libdw) >= 0.176 pkgconfig(libelf) pkgconfig(jansson) >= 2.11
BuildRequires:  pkgconfig(ncursesw) pkgconfig(libzstd) pkgconfig(libarchive)
%if %{with bpf}
BuildRequires:  clang pkgconfig(libbpf) >= 1.0
%endif
%if %{with libdeflate}
BuildRequires:  pkgconfig(libdeflate)
%endif
Suggests:       gdb

%description
Slabscope reads the slab heap of a running Linux kernel, a crash dump or a
process. It counts objects exactly, finds damage, and names who holds memory.

Its slabinfo and slabtop are installed as slabscope-info and slabscope-top,
because kernel-tools and procps-ng have those names.

%package devel
Summary:        Headers for Slabscope's libraries
Requires:       %{name}%{?_isa} = %{version}-%{release}

%description devel
Headers, pkg-config files and manual pages for Slabscope's libraries.

%prep
%autosetup

%build
%configure --program-transform-name='s/^slabinfo/slabscope-info/;s/^slabtop/slabscope-top/' \
    %{?with_kmem:--enable-kmem}%{!?with_kmem:--disable-kmem} \
    %{?with_bpf:--with-libbpf --with-recorder}%{!?with_bpf:--without-libbpf} \
    %{?with_libdeflate:--with-libdeflate}%{!?with_libdeflate:--without-libdeflate} \
    --with-lzo --with-snappy --with-zstd --with-libarchive --disable-rpath
%make_build

%install
%make_install
rm %{buildroot}%{_libdir}/*.la

%post -p /sbin/ldconfig
%postun -p /sbin/ldconfig

%files
%license LICENSE
%doc README.md docs/*.md docs/*.svg
%{_bindir}/*
%{_libdir}/libslabscope.so.*
%{_libexecdir}/slabscope/
%{_datadir}/slabscope/
%{_datadir}/bash-completion/completions/*
%{_mandir}/man1/*
%if %{with kmem}
%{_libdir}/libkmem.so.*
%{_libdir}/libkmem-malloc.so
%{_datadir}/gdb/auto-load%{_libdir}/*
%endif

%files devel
%{_includedir}/slabscope/
%{_libdir}/libslabscope.so
%{_libdir}/pkgconfig/*.pc
%{_mandir}/man3/*
%if %{with kmem}
%{_libdir}/libkmem.so
%endif
