/*
 * All that differs between machines. Each has one such table, in a file of knowledge/machines, and
 * no other file names a machine.
 */
#ifndef SS_SOURCE_ARCH_H
#define SS_SOURCE_ARCH_H

#include "base/util.h"

struct ss_code;
struct ss_elf_note;
struct ss_image;
struct ss_memory;
struct ss_paging;
struct ss_symbols;

struct ss_register_set {
    const char *const *names; /* as GDB has them, in the order of NT_PRSTATUS and NT_FPREGSET */
    size_t count, general, vector_halves;
    size_t pc, sp, fp, link, thread_pointer; /* indices; `link` is 0 if calls push their return */
    size_t status_size;                      /* of an NT_PRSTATUS note */
    size_t vectors_at;                       /* bytes into NT_FPREGSET */
    uint32_t thread_pointer_note;            /* the NT_* type that holds it alone, or 0 */
    /* Where addresses do not tell user mode: the register and the bit in it that do. */
    size_t mode;
    uint64_t user_bit;
};

/* One entry of a page table. */
struct ss_table_entry {
    bool valid, is_table, writable, executable;
    uint64_t physical; /* of a page, the bits below its size may be anything */
};

struct ss_mmu {
    bool big_endian; /* the entries, whatever the kernel's own order */
    /* `word` is the entry for `address` in a table of this level. Level 0 is the last. */
    struct ss_table_entry (*decode)(const struct ss_paging *paging, uint64_t word, uint64_t address,
                                    unsigned level);
    /*
     * Sets the root and the levels from VMCOREINFO, given the memory and the page size. Also gives
     * the distance of the image's addresses from their physical ones.
     */
    bool (*from_keys)(struct ss_paging *paging, const char *keys, uint64_t *offset);
    /*
     * Optional: the same from memory->page_table and paging_mode. A CPU in user mode may be on
     * tables that map little of the kernel, so this is asked for one candidate after another until
     * it fails. `found` is whether an earlier one mapped the kernel's text.
     */
    bool (*from_registers)(struct ss_paging *paging, unsigned candidate, bool found);
    const char *root_register, *mode_register; /* in GDB; either may be NULL */
    /* Optional: takes those two from a note that QEMU has written. */
    void (*take_note)(struct ss_memory *memory, const struct ss_elf_note *note);
    uint64_t image_area, image_area_size; /* where the image must lie; 0 if anywhere */
    uint32_t text_align;
    const char *table_caches; /* how the names begin of caches that hold page tables; or NULL */
};

struct ss_frame {
    uint64_t pc, sp, fp;
    uint64_t link; /* the link register, in a frame that was interrupted; else 0 */
};

struct ss_unwinding {
    /* Moves to the caller or the interrupted code by the chain of frames; pc 0 ends the chain. */
    bool (*step)(const struct ss_image *image, struct ss_symbols *symbols, struct ss_frame *frame);
    /* Where a task that is not on a CPU will go on. */
    bool (*task_frame)(const struct ss_image *image, uint64_t task, struct ss_frame *frame);
    const char *saved_sp; /* that task's stack pointer, as a path in task_struct */
    /* Offsets in struct pt_regs; `link` is 0 if there is none. */
    struct ss_frame saved;
    /* Optional: a return address without the signature in its upper bits. */
    uint64_t (*code_address)(const struct ss_image *image, uint64_t word);
    /* For ORC: the function called by the instruction that ends at `address`, or 0. */
    uint64_t (*callee)(const struct ss_image *image, uint64_t address);
};

/* What the search for a process's roots relies on. Where a member is 0, it does without. */
struct ss_process_abi {
    bool has_libkmem;
    unsigned red_zone;         /* bytes below the stack pointer that a function may use */
    unsigned saved_registers;  /* bytes that a callee keeps for its caller below a return address */
    unsigned dtv_offset;       /* from the pointer to itself in glibc's thread descriptor */
    uint16_t system_call;      /* the instruction */
    struct ss_frame dwarf;     /* the numbers of the registers in DWARF; `pc` is not used */
    const char *vector_prefix; /* of the registers that no system call leaves alive */
};

struct ss_arch {
    const char *name;     /* in documents and messages */
    const char *names[2]; /* from uname and from GDB */
    uint16_t elf_machine;
    bool big_endian;
    bool is_host;          /* this program was built for it */
    uint64_t kernel_start; /* no kernel address is lower */
    uint64_t tag_mask;     /* the bits to set in a kernel pointer to undo its tag */
    uint32_t page_size;    /* 0 if kernels differ */
    unsigned
        section_bits; /* for kernels before 5.13, whose VMCOREINFO lacks it; 0 if they differ */
    struct ss_register_set registers;
    struct ss_mmu mmu;
    struct ss_unwinding unwinding;
    struct ss_process_abi process;
    /* The first address that a function's code refers to and ss_is_sought() accepts, or 0. */
    uint64_t (*search_code)(const struct ss_code *code);
};

/* Ends with NULL. */
extern const struct ss_arch *const ss_archs[];

/* Each returns NULL for a machine that is not known. */
const struct ss_arch *ss_arch_of_elf(unsigned elf_machine);
const struct ss_arch *ss_arch_named(const char *name);
const struct ss_arch *ss_host_arch(void);

/* "a, b and c", for a message. */
struct ss_arch_list {
    char text[128];
};

struct ss_arch_list ss_list_archs(void);

#endif
