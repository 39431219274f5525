/* Eight lanes of SNOW 3G where AES works on half a register at a time. */
#include "snow3g.h"

#ifdef CORE_X86
#include <immintrin.h>

#define LANES_FUNCTION snow3g_xor_avx2
#define LANES_TARGET TARGET("avx2,aes")

LANES_TARGET INLINE __m256i aes_round(__m256i blocks)
{
    __m128i low = _mm_aesenc_si128(_mm256_castsi256_si128(blocks), _mm_setzero_si128());
    __m128i high = _mm_aesenc_si128(_mm256_extracti128_si256(blocks, 1), _mm_setzero_si128());
    return _mm256_inserti128_si256(_mm256_castsi128_si256(low), high, 1);
}

#include "snow3g_lanes.h"
#endif
