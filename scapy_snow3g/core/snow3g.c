/* The SNOW 3G generator (TS 35.216), one stream at a time, with look-up tables. */
#include "snow3g.h"
#include "sboxes.h"

/* What one substituted octet adds to S1 or S2 (3.3) from the top place. The other places rotate it. */
#define MULX(a, c) ((uint32_t)(((a) << 1 & 0xff) ^ ((a) & 0x80 ? (c) : 0)))
#define COLUMN(a, c) (MULX(a, c) << 24 | (MULX(a, c) ^ (a)) << 16 | (a) << 8 | (a))
#define ROTATED(word, by) ((uint32_t)((word) >> (by) | (word) << (32 - (by))))
#define S1_0(a) COLUMN(a, 0x1b),
#define S1_1(a) ROTATED(COLUMN(a, 0x1b), 8),
#define S1_2(a) ROTATED(COLUMN(a, 0x1b), 16),
#define S1_3(a) ROTATED(COLUMN(a, 0x1b), 24),
#define S2_0(a) COLUMN(a, 0x69),
#define S2_1(a) ROTATED(COLUMN(a, 0x69), 8),
#define S2_2(a) ROTATED(COLUMN(a, 0x69), 16),
#define S2_3(a) ROTATED(COLUMN(a, 0x69), 24),

#define FOUR(f, n) f(n), f(n + 1), f(n + 2), f(n + 3)
#define SIXTEEN(f, n) FOUR(f, n), FOUR(f, n + 4), FOUR(f, n + 8), FOUR(f, n + 12)
#define SIXTY_FOUR(f, n) SIXTEEN(f, n), SIXTEEN(f, n + 16), SIXTEEN(f, n + 32), SIXTEEN(f, n + 48)
#define EVERY_OCTET(f) SIXTY_FOUR(f, 0), SIXTY_FOUR(f, 64), SIXTY_FOUR(f, 128), SIXTY_FOUR(f, 192)

/* One object, so that one register addresses all ten tables. */
static const struct {
    uint32_t s1[4][256], s2[4][256], mul_alpha[256], div_alpha[256];
} TABLES = {
    {{SNOW3G_SR(S1_0)}, {SNOW3G_SR(S1_1)}, {SNOW3G_SR(S1_2)}, {SNOW3G_SR(S1_3)}},
    {{SNOW3G_SQ(S2_0)}, {SNOW3G_SQ(S2_1)}, {SNOW3G_SQ(S2_2)}, {SNOW3G_SQ(S2_3)}},
    {EVERY_OCTET(MUL_ALPHA)},
    {EVERY_OCTET(DIV_ALPHA)},
};

typedef struct {
    uint32_t r1, r2, r3;
} registers;

INLINE uint32_t substitute(const uint32_t table[4][256], uint32_t word)
{
    uint32_t high = word >> 16;
    return table[3][word & 0xff] ^ table[2][word >> 8 & 0xff] ^ table[1][high & 0xff] ^ table[0][high >> 8];
}

/* The LFSR is a ring in which a clock moves no cell. In a loop unrolled 16 times, every index is a constant. */
#define S(i) cells[(time + (i)) & 15]

/* Clocks the FSM (3.4.6) and the LFSR (3.4.4, 3.4.5). Returns the keystream word. */
INLINE uint32_t clock_once(registers *r, uint32_t cells[16], unsigned time, bool initialising)
{
    uint32_t s0 = S(0), s11 = S(11), f = (S(15) + r->r1) ^ r->r2, r1 = r->r2 + (r->r3 ^ S(5));
    r->r3 = substitute(TABLES.s2, r->r2);
    r->r2 = substitute(TABLES.s1, r->r1);
    r->r1 = r1;
    uint32_t feedback = s0 << 8 ^ TABLES.mul_alpha[s0 >> 24] ^ S(2) ^ s11 >> 8 ^ TABLES.div_alpha[s11 & 0xff];
    S(16) = initialising ? feedback ^ f : feedback;
    return f ^ s0;
}

void snow3g_xor(const stream *only)
{
    uint32_t s[16];
    for (int i = 0; i < 4; i++) { /* 4.1 */
        uint32_t k = load32(only->key + 12 - 4 * i);
        s[i] = s[i + 8] = ~k;
        s[i + 4] = s[i + 12] = k;
    }
    s[15] ^= only->iv[0];
    s[12] ^= only->iv[1];
    s[10] ^= only->iv[2];
    s[9] ^= only->iv[3];
    registers r = {0, 0, 0};
    for (int turn = 0; turn < 2; turn++) {
        UNROLL
        for (unsigned time = 0; time < 16; time++)
            clock_once(&r, s, time, true);
    }
    clock_once(&r, s, 0, false); /* 4.2: the first word is dropped */

    const uint8_t *in = only->in;
    uint8_t *out = only->out;
    size_t left = only->size;
    for (; left >= 64; left -= 64, in += 64, out += 64) {
        UNROLL
        for (unsigned i = 0; i < 16; i++)
            store32(out + 4 * i, load32(in + 4 * i) ^ clock_once(&r, s, i + 1, false));
    }
    unsigned time = 1;
    for (; left >= 4; left -= 4, in += 4, out += 4)
        store32(out, load32(in) ^ clock_once(&r, s, time++, false));
    if (left)
        xor_octets(out, in, (uint64_t)clock_once(&r, s, time, false) << 32, left);
}
