/* The ZUC generator for eight streams at once. zuc.c has the same steps for one. */
#include "stream.h"

#ifdef CORE_X86
#include "avx2.h"
#include "sboxes.h"

#define OR _mm256_or_si256
#define AND _mm256_and_si256
#define ADD _mm256_add_epi32
#define LEFT _mm256_slli_epi32
#define RIGHT _mm256_srli_epi32
#define EACH _mm256_set1_epi32
#define MODULUS EACH(0x7fffffff)

#define OCTET(a) a,
static const uint8_t S0[256] = {ZUC_S0(OCTET)}, S1[256] = {ZUC_S1(OCTET)};

enum { SLIDE = 64 };

typedef struct {
    lanes r1, r2, *s;
    lanes s0[16], s1[16], cells[16 + SLIDE];
} generator;

AVX2 lanes rotate(lanes x, int by) { return OR(LEFT(x, by), RIGHT(x, 32 - by)); }
AVX2 lanes rotate8(lanes x) { return SHUFFLE(x, OCTETS(3, 0, 1, 2, 7, 4, 5, 6, 11, 8, 9, 10, 15, 12, 13, 14)); }
AVX2 lanes rotate16(lanes x) { return SHUFFLE(x, OCTETS(2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13)); }
AVX2 lanes rotate24(lanes x) { return SHUFFLE(x, OCTETS(1, 2, 3, 0, 5, 6, 7, 4, 9, 10, 11, 8, 13, 14, 15, 12)); }

/* L1 and L2 each have three rotations that lie whole octets apart, and shuffles do those. */
AVX2 lanes three_rotations(lanes x) { return XOR(x, XOR(rotate8(x), rotate16(x))); }
AVX2 lanes l1(lanes x) { return XOR(XOR(x, rotate24(x)), rotate(three_rotations(x), 2)); }
AVX2 lanes l2(lanes x) { return XOR(XOR(x, rotate8(x)), rotate(three_rotations(x), 14)); }

/* Modulo 2^31 - 1, on values from 0 to the modulus. The sum is 0 only if both terms are. */
AVX2 lanes add31(lanes a, lanes b)
{
    lanes sum = ADD(a, b);
    return ADD(AND(sum, MODULUS), RIGHT(sum, 31));
}

AVX2 lanes rotate31(lanes x, int by) { return AND(OR(LEFT(x, by), RIGHT(x, 31 - by)), MODULUS); }

/* The odd octets of both words go through S0 in one register, and the even ones through S1 in another. */
AVX2 void substitute(generator *g, lanes u, lanes v)
{
    lanes even = _mm256_set1_epi16(0xff);
    lanes by_s0 = look_up(g->s0, OR(_mm256_andnot_si256(even, u), _mm256_srli_epi16(v, 8)));
    lanes by_s1 = look_up(g->s1, OR(_mm256_slli_epi16(u, 8), AND(even, v)));
    g->r1 = OR(_mm256_andnot_si256(even, by_s0), _mm256_srli_epi16(by_s1, 8));
    g->r2 = OR(_mm256_slli_epi16(by_s0, 8), AND(even, by_s1));
}

AVX2 lanes clock_once(generator *g, bool initialising)
{
    lanes *s = g->s;
    lanes w = ADD(XOR(_mm256_blend_epi16(LEFT(s[15], 1), s[14], 0x55), g->r1), g->r2);
    lanes w1 = ADD(g->r1, OR(LEFT(s[11], 16), RIGHT(s[9], 15))), w2 = XOR(g->r2, OR(LEFT(s[7], 16), RIGHT(s[5], 15)));
    lanes word = XOR(w, OR(LEFT(s[2], 16), RIGHT(s[0], 15)));
    substitute(g, l1(OR(LEFT(w1, 16), RIGHT(w2, 16))), l2(OR(LEFT(w2, 16), RIGHT(w1, 16))));

    lanes sum = add31(add31(s[0], rotate31(s[0], 8)), add31(rotate31(s[4], 20), rotate31(s[10], 21)));
    sum = add31(add31(sum, rotate31(s[13], 17)), rotate31(s[15], 15));
    s[16] = initialising ? add31(sum, RIGHT(w, 1)) : sum;
    if (++g->s == g->cells + SLIDE)
        g->s = memcpy(g->cells, g->s, 16 * sizeof *s);
    return word;
}

TARGET("avx2") void zuc_xor_avx2(const stream streams[LANES])
{
    static const int d[16] = {ZUC_D};
    generator g;
    lanes key[4], iv[4], z[4], octet = EACH(0xff);
    g.r1 = g.r2 = _mm256_setzero_si256();
    g.s = g.cells;
    prepare_table(g.s0, S0);
    prepare_table(g.s1, S1);
    load_keys(streams, key, iv);
    for (int i = 0; i < 16; i++) {
        key[i / 4] = rotate8(key[i / 4]);
        iv[i / 4] = rotate8(iv[i / 4]);
        g.cells[i] = OR(OR(LEFT(AND(key[i / 4], octet), 23), EACH(d[i] << 8)), AND(iv[i / 4], octet));
    }
    for (int i = 0; i < 32; i++)
        clock_once(&g, true);
    clock_once(&g, false);
    extent sizes = measure(streams);
    for (size_t at = 0; at < sizes.longest; at += 16) {
        for (int i = 0; i < 4; i++)
            z[i] = clock_once(&g, false);
        xor_four_words(streams, sizes, at, z);
    }
}
#endif
