/* Tools for running eight streams at once, one in each 32-bit lane of an AVX2 register. */
#ifndef AVX2_H
#define AVX2_H

#include <immintrin.h>

#include "stream.h"

#define AVX2 TARGET("avx2") INLINE
#define XOR _mm256_xor_si256
#define SHUFFLE _mm256_shuffle_epi8
#define OCTETS(...) _mm256_setr_epi8(__VA_ARGS__, __VA_ARGS__)

typedef __m256i lanes;

AVX2 lanes row(const uint8_t *table)
{
    return _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)table));
}

/* A shuffle looks up 16 entries, and gives 0 for a negative index. So within a quarter of a table of 256, an octet
 * of row h hits rows 0 to h; each is stored XORed with the one before, and the hits add up to row h. */
AVX2 void prepare_table(lanes rows[16], const uint8_t table[256])
{
    for (int i = 0; i < 16; i++)
        rows[i] = i % 4 ? XOR(row(table + 16 * i), row(table + 16 * (i - 1))) : row(table + 16 * i);
}

AVX2 lanes quarter(const lanes rows[4], const lanes index[4])
{
    return XOR(XOR(SHUFFLE(rows[0], index[0]), SHUFFLE(rows[1], index[1])),
               XOR(SHUFFLE(rows[2], index[2]), SHUFFLE(rows[3], index[3])));
}

AVX2 lanes look_up(const lanes rows[16], lanes octets)
{
    lanes index[4], sixteen = _mm256_set1_epi8(16), bit6 = _mm256_add_epi8(octets, octets);
    index[0] = _mm256_and_si256(octets, _mm256_set1_epi8(0x3f));
    index[1] = _mm256_sub_epi8(index[0], sixteen);
    index[2] = _mm256_sub_epi8(index[1], sixteen);
    index[3] = _mm256_sub_epi8(index[2], sixteen);
    lanes low = _mm256_blendv_epi8(quarter(rows, index), quarter(rows + 4, index), bit6);
    lanes high = _mm256_blendv_epi8(quarter(rows + 8, index), quarter(rows + 12, index), bit6);
    return _mm256_blendv_epi8(low, high, octets);
}

/* Transposes the 4 by 4 words in each half. */
AVX2 void transpose(lanes v[4])
{
    lanes a = _mm256_unpacklo_epi32(v[0], v[1]), b = _mm256_unpacklo_epi32(v[2], v[3]);
    lanes c = _mm256_unpackhi_epi32(v[0], v[1]), d = _mm256_unpackhi_epi32(v[2], v[3]);
    v[0] = _mm256_unpacklo_epi64(a, b);
    v[1] = _mm256_unpackhi_epi64(a, b);
    v[2] = _mm256_unpacklo_epi64(c, d);
    v[3] = _mm256_unpackhi_epi64(c, d);
}

AVX2 lanes swap_octets(lanes words)
{
    return SHUFFLE(words, OCTETS(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12));
}

AVX2 lanes halves(const void *low, const void *high)
{
    return _mm256_inserti128_si256(_mm256_castsi128_si256(_mm_loadu_si128(low)), _mm_loadu_si128(high), 1);
}

/* key[0] gets the first four octets of each key, and iv[0] each iv[0]. */
AVX2 void load_keys(const stream streams[LANES], lanes key[4], lanes iv[4])
{
    for (int i = 0; i < 4; i++) {
        key[i] = swap_octets(halves(streams[i].key, streams[i + 4].key));
        iv[i] = halves(streams[i].iv, streams[i + 4].iv);
    }
    transpose(key);
    transpose(iv);
}

typedef struct {
    size_t shortest, longest;
} extent;

AVX2 extent measure(const stream streams[LANES])
{
    extent sizes = {SIZE_MAX, 0};
    for (int i = 0; i < LANES; i++) {
        sizes.shortest = smaller(sizes.shortest, streams[i].size);
        sizes.longest = streams[i].size > sizes.longest ? streams[i].size : sizes.longest;
    }
    return sizes;
}

AVX2 void xor_tail(uint8_t *out, const uint8_t *in, const uint8_t *keystream, size_t size)
{
    size_t at = 0;
    for (; at + 4 <= size; at += 4)
        store32(out + at, load32(in + at) ^ load32(keystream + at));
    for (; at < size; at++)
        out[at] = in[at] ^ keystream[at];
}

AVX2 void xor_lane(const stream *lane, size_t at, __m128i keystream)
{
    if (at + 16 <= lane->size) {
        __m128i data = _mm_loadu_si128((const __m128i *)(lane->in + at));
        _mm_storeu_si128((__m128i *)(lane->out + at), _mm_xor_si128(data, keystream));
    } else if (at < lane->size) {
        uint8_t octets[16];
        _mm_storeu_si128((__m128i *)octets, keystream);
        xor_tail(lane->out + at, lane->in + at, octets, (lane->size - at) % sizeof octets);
    }
}

AVX2 void xor_two_lanes(const stream *streams, size_t at, lanes words)
{
    lanes keystream = swap_octets(words);
    xor_lane(streams, at, _mm256_castsi256_si128(keystream));
    xor_lane(streams + 4, at, _mm256_extracti128_si256(keystream, 1));
}

AVX2 void xor_two_whole_lanes(const stream *streams, size_t at, lanes words)
{
    lanes data = XOR(swap_octets(words), halves(streams[0].in + at, streams[4].in + at));
    _mm_storeu_si128((__m128i *)(streams[0].out + at), _mm256_castsi256_si128(data));
    _mm_storeu_si128((__m128i *)(streams[4].out + at), _mm256_extracti128_si256(data, 1));
}

/* XORs four keystream words onto each stream from octet `at`, as far as that stream goes. */
AVX2 void xor_four_words(const stream streams[LANES], extent sizes, size_t at, lanes z[4])
{
    transpose(z);
    if (at + 16 <= sizes.shortest) { /* no lane ends here */
        xor_two_whole_lanes(streams, at, z[0]);
        xor_two_whole_lanes(streams + 1, at, z[1]);
        xor_two_whole_lanes(streams + 2, at, z[2]);
        xor_two_whole_lanes(streams + 3, at, z[3]);
    } else {
        xor_two_lanes(streams, at, z[0]);
        xor_two_lanes(streams + 1, at, z[1]);
        xor_two_lanes(streams + 2, at, z[2]);
        xor_two_lanes(streams + 3, at, z[3]);
    }
}

#endif
