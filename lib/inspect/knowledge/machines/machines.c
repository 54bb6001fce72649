#include "knowledge/machines/machines.h"

const struct ss_arch *const ss_archs[] = {&ss_x86_64, &ss_arm64,   &ss_ppc64le,
                                          &ss_s390x,  &ss_riscv64, NULL};
