dist_pkgdata_DATA += %D%/slabscope-gdb.py
gdbpackagedir = $(pkgdatadir)/slabscope_gdb
dist_gdbpackage_DATA = \
	%D%/slabscope_gdb/__init__.py \
	%D%/slabscope_gdb/commands.py \
	%D%/slabscope_gdb/functions.py \
	%D%/slabscope_gdb/inferior.py \
	%D%/slabscope_gdb/library.py \
	%D%/slabscope_gdb/target.py \
	%D%/slabscope_gdb/values.py
EXTRA_DIST += %D%/stubs/gdb.pyi

# GDB looks for LIBRARY-gdb.py beside a library, then under its own auto-load folder, which it
# trusts without being told. `make install GDB_AUTO_LOAD=/usr/share/gdb/auto-load` chooses that.
GDB_AUTO_LOAD = $(if $(filter /usr/share,$(datadir)),/usr/share/gdb/auto-load)
gdb_hook_folder = $(DESTDIR)$(GDB_AUTO_LOAD)$(libdir)

# The links are relative, so an installed tree can be moved.
install-gdb-links: install-libLTLIBRARIES install-dist_pkgdataDATA
	ln -sfr '$(DESTDIR)$(libdir)/libslabscope.so' '$(DESTDIR)$(pkgdatadir)/libslabscope.so'
	$(MKDIR_P) '$(gdb_hook_folder)'
	for library in '$(DESTDIR)$(libdir)'/libkmem*.so*; do \
	  case $$library in *-gdb.py) continue ;; esac; \
	  test -L "$$library" || test ! -f "$$library" || \
	    ln -sfr '$(DESTDIR)$(pkgdatadir)/slabscope-gdb.py' \
	      '$(gdb_hook_folder)'/"$${library##*/}-gdb.py" || exit; \
	done

uninstall-gdb-links:
	rm -f '$(DESTDIR)$(pkgdatadir)/libslabscope.so' '$(gdb_hook_folder)'/libkmem*-gdb.py

install-data-local: install-gdb-links
uninstall-local: uninstall-gdb-links
.PHONY: install-gdb-links uninstall-gdb-links
