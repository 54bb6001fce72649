/*
 * A reader of .eh_frame that follows only the CFA, the frame pointer and the return address.
 * The tables belong to code that is running, so they are trusted as the C++ runtime trusts them.
 * Whatever is not understood ends the stack: a short trace is better than a false one.
 */
#include "eh_frame.h"

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#include "machine.h"

enum pointer_encoding {
    PE_ABSOLUTE = 0x00,
    PE_UDATA2 = 0x02,
    PE_UDATA4 = 0x03,
    PE_SDATA2 = 0x0a,
    PE_SDATA4 = 0x0b,
    PE_FORMAT_MASK = 0x0f,
    PE_DATAREL = 0x30,
};

enum opcode {
    CFA_NOP = 0x00,
    CFA_ADVANCE_LOC1 = 0x02,
    CFA_ADVANCE_LOC2 = 0x03,
    CFA_ADVANCE_LOC4 = 0x04,
    CFA_OFFSET_EXTENDED = 0x05,
    CFA_RESTORE_EXTENDED = 0x06,
    CFA_UNDEFINED = 0x07,
    CFA_SAME_VALUE = 0x08,
    CFA_REGISTER = 0x09,
    CFA_REMEMBER_STATE = 0x0a,
    CFA_RESTORE_STATE = 0x0b,
    CFA_DEF_CFA = 0x0c,
    CFA_DEF_CFA_REGISTER = 0x0d,
    CFA_DEF_CFA_OFFSET = 0x0e,
    CFA_DEF_CFA_EXPRESSION = 0x0f,
    CFA_EXPRESSION = 0x10,
    CFA_OFFSET_EXTENDED_SF = 0x11,
    CFA_DEF_CFA_SF = 0x12,
    CFA_DEF_CFA_OFFSET_SF = 0x13,
    CFA_VAL_EXPRESSION = 0x16,
    CFA_NEGATE_RA_STATE = 0x2d,
    CFA_GNU_ARGS_SIZE = 0x2e,
    /* These three carry an operand in their low six bits. */
    CFA_ADVANCE_LOC = 0x40,
    CFA_OFFSET = 0x80,
    CFA_RESTORE = 0xc0,
};

enum {
    OP_DEREF = 0x06,
    OP_BREG_FP = 0x70 + DWARF_FP
};

/* In place of a register number, for a CFA that an expression gives. */
enum {
    CFA_BEHIND_FP = -1,
    CFA_UNKNOWN = -2
};

/* In place of an offset from the CFA, for a register that is not saved there. */
enum {
    UNCHANGED = 0,
    AT_FP = 1,
    LOST = 2
};

#define MAX_REMEMBERED_ROWS 8

struct row {
    int64_t cfa_register, cfa_offset;
    int64_t fp, return_address;
};

struct interpreter {
    const uint8_t *at;
    uint64_t location;
    uint64_t code_factor;
    int64_t data_factor;
    uint64_t return_register;
    uint8_t address_encoding;
    bool augmented;
    struct row row, initial, remembered[MAX_REMEMBERED_ROWS];
    unsigned depth;
};

static uint64_t read_fixed(const uint8_t **at, size_t bytes)
{
    uint64_t value = 0;

    memcpy(&value, *at, bytes);
    *at += bytes;
    return value;
}

static uint64_t read_leb(const uint8_t **at, bool is_signed)
{
    uint64_t value = 0;
    unsigned shift = 0;
    uint8_t byte;

    do {
        byte = *(*at)++;
        value |= (uint64_t)(byte & 0x7f) << (shift & 63);
        shift += 7;
    } while (byte & 0x80);
    if (is_signed && shift < 64 && (byte & 0x40))
        value |= ~UINT64_C(0) << shift;
    return value;
}

static uint64_t read_unsigned(const uint8_t **at)
{
    return read_leb(at, false);
}

static int64_t read_signed(const uint8_t **at)
{
    return (int64_t)read_leb(at, true);
}

/* The stored bits only: no caller needs the base that they are relative to. */
static uint64_t read_encoded(const uint8_t **at, uint8_t encoding)
{
    uint8_t format = encoding & PE_FORMAT_MASK;

    if (format == PE_UDATA2 || format == PE_SDATA2)
        return read_fixed(at, 2);
    return read_fixed(at, format == PE_UDATA4 || format == PE_SDATA4 ? 4 : 8);
}

/* Finds the last function that starts at or before `pc` in the header's sorted table. */
static const uint8_t *find_fde(const uint8_t *header, uintptr_t pc, uintptr_t *start)
{
    const uint8_t *at = header + 4;

    if (header[0] != 1 || header[3] != (PE_DATAREL | PE_SDATA4))
        return NULL;
    read_encoded(&at, header[1]);
    size_t low = 0, high = read_encoded(&at, header[2]);
    const struct {
        int32_t start, fde;
    } *table = (const void *)at;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if ((uintptr_t)header + table[middle].start <= pc)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == 0)
        return NULL;
    *start = (uintptr_t)header + table[low - 1].start;
    return header + table[low - 1].fde;
}

static void set_saved(struct interpreter *in, uint64_t reg, int64_t where)
{
    if (reg == DWARF_FP)
        in->row.fp = where;
    else if (reg == in->return_register)
        in->row.return_address = where;
}

static void restore_saved(struct interpreter *in, uint64_t reg)
{
    set_saved(in, reg, reg == DWARF_FP ? in->initial.fp : in->initial.return_address);
}

/* GCC realigns a stack with two expressions: "the CFA is *(fp + n)" and "fp is saved at fp". */
static void run_expression(struct interpreter *in, uint8_t opcode)
{
    uint64_t reg = opcode == CFA_DEF_CFA_EXPRESSION ? 0 : read_unsigned(&in->at);
    uint64_t length = read_unsigned(&in->at);
    const uint8_t *at = in->at;
    bool from_fp = length >= 2 && *at++ == OP_BREG_FP;
    int64_t offset = from_fp ? read_signed(&at) : 0;

    in->at += length;
    if (opcode == CFA_DEF_CFA_EXPRESSION) {
        bool loads = from_fp && at + 1 == in->at && *at == OP_DEREF;

        in->row.cfa_register = loads ? CFA_BEHIND_FP : CFA_UNKNOWN;
        in->row.cfa_offset = offset;
    } else {
        bool at_fp = opcode == CFA_EXPRESSION && from_fp && at == in->at && offset == 0;

        set_saved(in, reg, at_fp ? AT_FP : LOST);
    }
}

static bool run_instruction(struct interpreter *in)
{
    const uint8_t **at = &in->at;
    uint8_t byte = *(*at)++;
    uint8_t opcode = byte & 0xc0 ? byte & 0xc0 : byte;
    uint64_t operand = byte & 0x3f;

    switch (opcode) {
    case CFA_ADVANCE_LOC1:
    case CFA_ADVANCE_LOC2:
    case CFA_ADVANCE_LOC4:
        operand = read_fixed(at, 1U << (opcode - CFA_ADVANCE_LOC1));
        /* fall through */
    case CFA_ADVANCE_LOC:
        in->location += operand * in->code_factor;
        return true;
    case CFA_OFFSET_EXTENDED:
    case CFA_OFFSET_EXTENDED_SF:
        operand = read_unsigned(at);
        /* fall through */
    case CFA_OFFSET:
        set_saved(in, operand, read_leb(at, opcode == CFA_OFFSET_EXTENDED_SF) * in->data_factor);
        return true;
    case CFA_RESTORE_EXTENDED:
        operand = read_unsigned(at);
        /* fall through */
    case CFA_RESTORE:
        restore_saved(in, operand);
        return true;
    case CFA_UNDEFINED:
    case CFA_SAME_VALUE:
        set_saved(in, read_unsigned(at), opcode == CFA_UNDEFINED ? LOST : UNCHANGED);
        return true;
    case CFA_REGISTER:
        set_saved(in, read_unsigned(at), LOST);
        /* fall through */
    case CFA_GNU_ARGS_SIZE:
        read_unsigned(at);
        return true;
    case CFA_REMEMBER_STATE:
        if (in->depth == MAX_REMEMBERED_ROWS)
            return false;
        in->remembered[in->depth++] = in->row;
        return true;
    case CFA_RESTORE_STATE:
        if (in->depth == 0)
            return false;
        in->row = in->remembered[--in->depth];
        return true;
    case CFA_DEF_CFA_REGISTER:
        in->row.cfa_register = read_unsigned(at);
        return true;
    case CFA_DEF_CFA:
        in->row.cfa_register = read_unsigned(at);
        /* fall through */
    case CFA_DEF_CFA_OFFSET:
        in->row.cfa_offset = read_unsigned(at);
        return true;
    case CFA_DEF_CFA_SF:
        in->row.cfa_register = read_unsigned(at);
        /* fall through */
    case CFA_DEF_CFA_OFFSET_SF:
        in->row.cfa_offset = read_signed(at) * in->data_factor;
        return true;
    case CFA_DEF_CFA_EXPRESSION:
    case CFA_EXPRESSION:
    case CFA_VAL_EXPRESSION:
        run_expression(in, opcode);
        return true;
    default:
        return opcode == CFA_NOP || opcode == CFA_NEGATE_RA_STATE;
    }
}

/* Runs instructions up to `end`, or until they describe code past `offset` in the function. */
static bool run(struct interpreter *in, const uint8_t *end, uint64_t offset)
{
    while (in->at < end && in->location <= offset)
        if (!run_instruction(in))
            return false;
    return true;
}

static void read_augmentation(struct interpreter *in, const char *letters)
{
    uint64_t length = read_unsigned(&in->at);
    const uint8_t *at = in->at;

    in->at += length;
    for (; *letters; letters++) {
        if (*letters == 'R') {
            in->address_encoding = *at++;
        } else if (*letters == 'L') {
            at++;
        } else if (*letters == 'P') {
            uint8_t encoding = *at++;

            read_encoded(&at, encoding);
        }
    }
}

static bool run_cie(struct interpreter *in, const uint8_t *cie)
{
    uint64_t length = read_fixed(&cie, 4);
    uint8_t version = cie[4];
    const char *augmentation = (const char *)cie + 5;

    in->augmented = *augmentation == 'z';
    if ((version != 1 && version != 3) || (*augmentation && !in->augmented))
        return false;
    in->at = (const uint8_t *)augmentation + strlen(augmentation) + 1;
    in->code_factor = read_unsigned(&in->at);
    in->data_factor = read_signed(&in->at);
    in->return_register = version == 1 ? *in->at++ : read_unsigned(&in->at);
    if (in->augmented)
        read_augmentation(in, augmentation + 1);
    if (!run(in, cie + length, UINT64_MAX))
        return false;
    in->initial = in->row;
    return true;
}

static bool run_fde(struct interpreter *in, const uint8_t *fde, uint64_t offset)
{
    uint64_t length = read_fixed(&fde, 4);
    const uint8_t *at = fde;

    if (length == UINT32_MAX || !run_cie(in, fde - read_fixed(&at, 4)))
        return false;
    read_encoded(&at, in->address_encoding);
    if (offset >= read_encoded(&at, in->address_encoding))
        return false;
    uint64_t skipped = in->augmented ? read_unsigned(&at) : 0;

    in->at = at + skipped;
    return run(in, fde + length, offset);
}

static bool fits_slot(int64_t offset)
{
    return offset % 8 == 0 && offset <= 0 && offset / 8 >= INT16_MIN;
}

static enum frame_kind kind_of(const struct row *row)
{
    if (row->cfa_offset % 8 || row->cfa_offset != (int32_t)row->cfa_offset ||
        !fits_slot(row->return_address))
        return FRAME_LAST;
    if (row->cfa_register == CFA_BEHIND_FP)
        return row->fp == AT_FP ? FRAME_REALIGNED : FRAME_LAST;
    if (!fits_slot(row->fp))
        return FRAME_LAST;
    if (row->cfa_register == DWARF_SP)
        return row->return_address == UNCHANGED ? FRAME_LEAF : FRAME_FROM_SP;
    return row->cfa_register == DWARF_FP && row->return_address ? FRAME_FROM_FP : FRAME_LAST;
}

union frame_rule eh_frame_rule(const void *header, uintptr_t pc)
{
    struct interpreter in = {.address_encoding = PE_ABSOLUTE, .row.cfa_register = CFA_UNKNOWN};
    uintptr_t start = 0;
    const uint8_t *fde = header ? find_fde(header, pc, &start) : NULL;

    if (!fde || !run_fde(&in, fde, pc - start) || kind_of(&in.row) == FRAME_LAST)
        return (union frame_rule){.offset_and_kind = FRAME_LAST};
    return (union frame_rule){
        .offset_and_kind = (int32_t)in.row.cfa_offset | kind_of(&in.row),
        .return_slot = (int16_t)(in.row.return_address / 8),
        .fp_slot = (int16_t)(in.row.fp / 8),
    };
}
