/* The SNOW 3G generator for eight streams at once, one in each 32-bit lane of an AVX2 register.
 * The file that includes this defines LANES_FUNCTION, LANES_TARGET and aes_round(), and perhaps look_up_whole(). */
#include "avx2.h"
#include "sboxes.h"

#define KERNEL LANES_TARGET INLINE

#define OCTET(a) a,
static const uint8_t SQ[256] = {SNOW3G_SQ(OCTET)};

/* For each octet of MULalpha or DIValpha, its value for each low nibble and for each high nibble. */
#define PART(f, nibble, shift, place) (uint8_t)(f((nibble) << (shift)) >> 8 * (place) & 0xff)
#define FOUR(f, n, s, p) PART(f, n, s, p), PART(f, n + 1, s, p), PART(f, n + 2, s, p), PART(f, n + 3, s, p)
#define ROW(f, s, p) {FOUR(f, 0, s, p), FOUR(f, 4, s, p), FOUR(f, 8, s, p), FOUR(f, 12, s, p)}
#define PLACE(f, p) {ROW(f, 0, p), ROW(f, 4, p)}
static const uint8_t ALPHA[2][4][2][16] = {
    {PLACE(MUL_ALPHA, 0), PLACE(MUL_ALPHA, 1), PLACE(MUL_ALPHA, 2), PLACE(MUL_ALPHA, 3)},
    {PLACE(DIV_ALPHA, 0), PLACE(DIV_ALPHA, 1), PLACE(DIV_ALPHA, 2), PLACE(DIV_ALPHA, 3)},
};

/* The LFSR is a window that slides along an array, so a clock moves no cell. Here it is moved back. */
enum { SLIDE = 33 + 4 * 24 };

typedef struct {
    lanes r1, r2, r3;
} registers;

/* S1 is an AES round without its ShiftRows, which the shuffle undoes beforehand. */
KERNEL lanes s1(lanes words)
{
    return aes_round(SHUFFLE(words, OCTETS(0, 13, 10, 7, 4, 1, 14, 11, 8, 5, 2, 15, 12, 9, 6, 3)));
}

KERNEL lanes s2(lanes words, const lanes sq[16])
{
#ifdef LANES_LOOK_UP_WHOLE
    lanes a = look_up_whole(SQ, words);
    (void)sq;
#else
    lanes a = look_up(sq, words);
#endif
    /* Octet j, from the least significant, becomes MULx(a[j] ^ a[j+1]) ^ a[j+1] ^ a[j+2] ^ a[j+3]. */
    lanes next = SHUFFLE(a, OCTETS(1, 2, 3, 0, 5, 6, 7, 4, 9, 10, 11, 8, 13, 14, 15, 12));
    lanes pair = XOR(a, next);
    lanes far_pair = SHUFFLE(pair, OCTETS(2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13));
    lanes carry = _mm256_and_si256(_mm256_cmpgt_epi8(_mm256_setzero_si256(), pair), _mm256_set1_epi8(0x69));
    return XOR(XOR(_mm256_add_epi8(pair, pair), carry), XOR(next, far_pair));
}

/* Packs four vectors of words below 256 into one of octets. */
KERNEL lanes pack(lanes a, lanes b, lanes c, lanes d)
{
    return _mm256_packus_epi16(_mm256_packus_epi32(a, b), _mm256_packus_epi32(c, d));
}

KERNEL lanes alpha_place(int place, const lanes nibbles[4])
{
    return XOR(XOR(SHUFFLE(row(ALPHA[0][place][0]), nibbles[0]), SHUFFLE(row(ALPHA[0][place][1]), nibbles[1])),
               XOR(SHUFFLE(row(ALPHA[1][place][0]), nibbles[2]), SHUFFLE(row(ALPHA[1][place][1]), nibbles[3])));
}

/* MULalpha ^ DIValpha for the next four clocks. Their cells exist already, and together they fill a register. */
KERNEL void alpha_terms(const lanes *s, lanes terms[4])
{
    lanes octet = _mm256_set1_epi32(0xff), nibble = _mm256_set1_epi8(0x0f);
    lanes top = pack(_mm256_srli_epi32(s[0], 24), _mm256_srli_epi32(s[1], 24), _mm256_srli_epi32(s[2], 24),
                     _mm256_srli_epi32(s[3], 24));
    lanes bottom = pack(_mm256_and_si256(s[11], octet), _mm256_and_si256(s[12], octet),
                        _mm256_and_si256(s[13], octet), _mm256_and_si256(s[14], octet));
    lanes nibbles[4] = {_mm256_and_si256(top, nibble), _mm256_and_si256(_mm256_srli_epi16(top, 4), nibble),
                        _mm256_and_si256(bottom, nibble), _mm256_and_si256(_mm256_srli_epi16(bottom, 4), nibble)};
    lanes p0 = alpha_place(0, nibbles), p1 = alpha_place(1, nibbles);
    lanes p2 = alpha_place(2, nibbles), p3 = alpha_place(3, nibbles);
    lanes early_low = _mm256_unpacklo_epi8(p0, p1), early_high = _mm256_unpacklo_epi8(p2, p3);
    lanes late_low = _mm256_unpackhi_epi8(p0, p1), late_high = _mm256_unpackhi_epi8(p2, p3);
    terms[0] = _mm256_unpacklo_epi16(early_low, early_high);
    terms[1] = _mm256_unpackhi_epi16(early_low, early_high);
    terms[2] = _mm256_unpacklo_epi16(late_low, late_high);
    terms[3] = _mm256_unpackhi_epi16(late_low, late_high);
}

KERNEL lanes clock_once(registers *r, lanes *s, lanes alpha_term, const lanes sq[16], bool initialising)
{
#ifdef __GNUC__
    /* Hides where these point. GCC would hold cells and tables in more registers than there are, and spill them. */
    __asm__ volatile("" : "+r"(s), "+r"(sq));
#endif
    lanes f = XOR(_mm256_add_epi32(s[15], r->r1), r->r2), r1 = _mm256_add_epi32(r->r2, XOR(r->r3, s[5]));
    r->r3 = s2(r->r2, sq);
    r->r2 = s1(r->r1);
    r->r1 = r1;
    lanes feedback = XOR(XOR(_mm256_slli_epi32(s[0], 8), s[2]), XOR(_mm256_srli_epi32(s[11], 8), alpha_term));
    s[16] = initialising ? XOR(feedback, f) : feedback;
    return XOR(f, s[0]);
}

KERNEL void clock_four_times(registers *r, lanes *s, const lanes sq[16], bool initialising, lanes z[4])
{
    alpha_terms(s, z);
    z[0] = clock_once(r, s, z[0], sq, initialising);
    z[1] = clock_once(r, s + 1, z[1], sq, initialising);
    z[2] = clock_once(r, s + 2, z[2], sq, initialising);
    z[3] = clock_once(r, s + 3, z[3], sq, initialising);
}

KERNEL void load_cells(const stream *streams, lanes *s)
{
    lanes key[4], iv[4];
    load_keys(streams, key, iv);
    for (int i = 0; i < 4; i++) {
        s[i] = s[i + 8] = XOR(key[3 - i], _mm256_set1_epi32(-1));
        s[i + 4] = s[i + 12] = key[3 - i];
    }
    s[15] = XOR(s[15], iv[0]);
    s[12] = XOR(s[12], iv[1]);
    s[10] = XOR(s[10], iv[2]);
    s[9] = XOR(s[9], iv[3]);
}

LANES_TARGET void LANES_FUNCTION(const stream streams[LANES])
{
    lanes cells[16 + SLIDE], *s = cells, sq[16], z[4], zero = _mm256_setzero_si256();
    registers r = {zero, zero, zero};
    prepare_table(sq, SQ);
    load_cells(streams, s);
    for (; s < cells + 32; s += 4)
        clock_four_times(&r, s, sq, true, z);
    alpha_terms(s, z);
    clock_once(&r, s++, z[0], sq, false);

    extent sizes = measure(streams);
    for (size_t at = 0; at < sizes.longest; at += 16) {
        clock_four_times(&r, s, sq, false, z);
        xor_four_words(streams, sizes, at, z);
        if ((s += 4) == cells + SLIDE)
            s = memcpy(cells + 1, s, 16 * sizeof *s);
    }
}
