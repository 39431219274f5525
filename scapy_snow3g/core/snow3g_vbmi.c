/* Eight lanes of SNOW 3G where one instruction looks up half an S-box. */
#include "snow3g.h"

#ifdef CORE_X86
#include <immintrin.h>

#define LANES_FUNCTION snow3g_xor_vbmi
#define LANES_TARGET TARGET("avx2,aes,vaes,avx512f,avx512bw,avx512vl,avx512vbmi")
#define LANES_LOOK_UP_WHOLE

LANES_TARGET INLINE __m256i aes_round(__m256i blocks) { return _mm256_aesenc_epi128(blocks, _mm256_setzero_si256()); }

LANES_TARGET INLINE __m256i look_up_half(const uint8_t table[128], __m256i octets)
{
    __m512i low = _mm512_loadu_si512(table), high = _mm512_loadu_si512(table + 64);
    return _mm512_castsi512_si256(_mm512_permutex2var_epi8(low, _mm512_castsi256_si512(octets), high));
}

LANES_TARGET INLINE __m256i look_up_whole(const uint8_t table[256], __m256i octets)
{
    return _mm256_mask_blend_epi8(_mm256_movepi8_mask(octets), look_up_half(table, octets), look_up_half(table + 128, octets));
}

#include "snow3g_lanes.h"
#endif
