/* The SNOW 3G generator for eight streams at once, one in each 32-bit lane of an AVX2 register.
 * The file that includes this defines LANES_FUNCTION, LANES_TARGET and aes_round(). */
#include "sboxes.h"

#define KERNEL LANES_TARGET INLINE
#define XOR _mm256_xor_si256
#define SHUFFLE _mm256_shuffle_epi8
#define OCTETS(...) _mm256_setr_epi8(__VA_ARGS__, __VA_ARGS__)

typedef __m256i lanes;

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

/* As in snow3g.c, the LFSR is a sliding window. */
enum { SLIDE = 33 + 4 * 24 };

typedef struct {
    lanes r1, r2, r3;
} registers;

KERNEL lanes row(const uint8_t *table)
{
    return _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table));
}

/* S1 is an AES round without its ShiftRows, which the shuffle undoes beforehand. */
KERNEL lanes s1(lanes words)
{
    return aes_round(SHUFFLE(words, OCTETS(0, 13, 10, 7, 4, 1, 14, 11, 8, 5, 2, 15, 12, 9, 6, 3)));
}

/* A shuffle looks up 16 entries, and gives 0 for a negative index. So within a quarter of SQ, an octet of row h
 * hits rows 0 to h; each is stored XORed with the one before, and the hits add up to row h. */
KERNEL void prepare_sq(lanes rows[16])
{
    for (int i = 0; i < 16; i++)
        rows[i] = i % 4 ? XOR(row(SQ + 16 * i), row(SQ + 16 * (i - 1))) : row(SQ + 16 * i);
}

KERNEL lanes sq_quarter(const lanes rows[4], const lanes index[4])
{
    return XOR(XOR(SHUFFLE(rows[0], index[0]), SHUFFLE(rows[1], index[1])),
               XOR(SHUFFLE(rows[2], index[2]), SHUFFLE(rows[3], index[3])));
}

KERNEL lanes s2(lanes words, const lanes sq[16])
{
    lanes index[4], sixteen = _mm256_set1_epi8(16), bit6 = _mm256_add_epi8(words, words);
    index[0] = _mm256_and_si256(words, _mm256_set1_epi8(0x3f));
    index[1] = _mm256_sub_epi8(index[0], sixteen);
    index[2] = _mm256_sub_epi8(index[1], sixteen);
    index[3] = _mm256_sub_epi8(index[2], sixteen);
    lanes low = _mm256_blendv_epi8(sq_quarter(sq, index), sq_quarter(sq + 4, index), bit6);
    lanes high = _mm256_blendv_epi8(sq_quarter(sq + 8, index), sq_quarter(sq + 12, index), bit6);
    lanes a = _mm256_blendv_epi8(low, high, words);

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

/* Transposes the 4 by 4 words in each half. */
KERNEL void transpose(lanes v[4])
{
    lanes a = _mm256_unpacklo_epi32(v[0], v[1]), b = _mm256_unpacklo_epi32(v[2], v[3]);
    lanes c = _mm256_unpackhi_epi32(v[0], v[1]), d = _mm256_unpackhi_epi32(v[2], v[3]);
    v[0] = _mm256_unpacklo_epi64(a, b);
    v[1] = _mm256_unpackhi_epi64(a, b);
    v[2] = _mm256_unpacklo_epi64(c, d);
    v[3] = _mm256_unpackhi_epi64(c, d);
}

KERNEL lanes swap_octets(lanes words)
{
    return SHUFFLE(words, OCTETS(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12));
}

KERNEL lanes halves(const void *low, const void *high)
{
    return _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadu_si128(low)), _mm_loadu_si128(high), 1);
}

KERNEL void load_cells(const snow3g_stream *streams, lanes *s)
{
    lanes key[4], iv[4];
    for (int i = 0; i < 4; i++) {
        key[i] = swap_octets(halves(streams[i].key, streams[i + 4].key));
        iv[i] = halves(streams[i].iv, streams[i + 4].iv);
    }
    transpose(key);
    transpose(iv);
    for (int i = 0; i < 4; i++) {
        s[i] = s[i + 8] = XOR(key[3 - i], _mm256_set1_epi32(-1));
        s[i + 4] = s[i + 12] = key[3 - i];
    }
    s[15] = XOR(s[15], iv[0]);
    s[12] = XOR(s[12], iv[1]);
    s[10] = XOR(s[10], iv[2]);
    s[9] = XOR(s[9], iv[3]);
}

KERNEL void xor_tail(uint8_t *out, const uint8_t *in, const uint8_t *keystream, size_t size)
{
    size_t at = 0;
    for (; at + 4 <= size; at += 4)
        store32(out + at, load32(in + at) ^ load32(keystream + at));
    for (; at < size; at++)
        out[at] = in[at] ^ keystream[at];
}

KERNEL void xor_lane(const snow3g_stream *stream, size_t at, __m128i keystream)
{
    if (at + 16 <= stream->size) {
        __m128i data = _mm_loadu_si128((const __m128i *)(stream->in + at));
        _mm_storeu_si128((__m128i *)(stream->out + at), _mm_xor_si128(data, keystream));
    } else if (at < stream->size) {
        uint8_t octets[16];
        _mm_storeu_si128((__m128i *)octets, keystream);
        xor_tail(stream->out + at, stream->in + at, octets, stream->size - at);
    }
}

KERNEL void xor_two_lanes(const snow3g_stream *streams, size_t at, lanes words)
{
    lanes keystream = swap_octets(words);
    xor_lane(streams, at, _mm256_castsi256_si128(keystream));
    xor_lane(streams + 4, at, _mm256_extracti128_si256(keystream, 1));
}

LANES_TARGET void LANES_FUNCTION(const snow3g_stream streams[SNOW3G_LANES])
{
    lanes cells[16 + SLIDE], *s = cells, sq[16], z[4], zero = _mm256_setzero_si256();
    registers r = {zero, zero, zero};
    size_t longest = 0;
    for (int i = 0; i < SNOW3G_LANES; i++)
        longest = streams[i].size > longest ? streams[i].size : longest;
    prepare_sq(sq);
    load_cells(streams, s);
    for (; s < cells + 32; s += 4)
        clock_four_times(&r, s, sq, true, z);
    alpha_terms(s, z);
    clock_once(&r, s++, z[0], sq, false);

    for (size_t at = 0; at < longest; at += 16) {
        clock_four_times(&r, s, sq, false, z);
        transpose(z);
        xor_two_lanes(streams, at, z[0]);
        xor_two_lanes(streams + 1, at, z[1]);
        xor_two_lanes(streams + 2, at, z[2]);
        xor_two_lanes(streams + 3, at, z[3]);
        if ((s += 4) == cells + SLIDE)
            s = memcpy(cells + 1, s, 16 * sizeof *s);
    }
}
