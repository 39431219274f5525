/* Eight lanes of SNOW 3G where AES works on a whole register. */
#include "snow3g.h"

#ifdef CORE_X86
#include <immintrin.h>

#define LANES_FUNCTION snow3g_xor_vaes
#define LANES_TARGET TARGET("avx2,aes,vaes")

LANES_TARGET INLINE __m256i aes_round(__m256i blocks) { return _mm256_aesenc_epi128(blocks, _mm256_setzero_si256()); }

#include "snow3g_lanes.h"
#endif
