/* What the one-lane and the many-lane SNOW 3G generators share. In their streams, iv[n] is IVn. */
#ifndef SNOW3G_H
#define SNOW3G_H

#include "stream.h"

/* MULalpha and DIValpha (TS 35.216 3.4.2, 3.4.3) are linear, so the images of the eight bits define them. */
#define LINEAR(c, b0, b1, b2, b3, b4, b5, b6, b7) \
    (((c) & 1 ? b0 : 0) ^ ((c) & 2 ? b1 : 0) ^ ((c) & 4 ? b2 : 0) ^ ((c) & 8 ? b3 : 0) ^ \
     ((c) & 16 ? b4 : 0) ^ ((c) & 32 ? b5 : 0) ^ ((c) & 64 ? b6 : 0) ^ ((c) & 128 ? b7 : 0))
#define MUL_ALPHA(c) \
    LINEAR(c, 0xe19fcf13u, 0x6b973726u, 0xd6876e4cu, 0x05a7dc98u, 0x0ae71199u, 0x1467229bu, 0x28ce449fu, 0x50358897u)
#define DIV_ALPHA(c) \
    LINEAR(c, 0x180f40cdu, 0x301e8033u, 0x603ca966u, 0xc078fbccu, 0x29f05f31u, 0x5249be62u, 0xa492d5c4u, 0xe18d0321u)

#endif
