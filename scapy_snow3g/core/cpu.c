#include "cpu.h"

#if defined(CORE_X86)

#include <immintrin.h>
#include <stdbool.h>
#include <stdint.h>

enum { EAX, EBX, ECX, EDX };

#ifdef _MSC_VER
#include <intrin.h>

static void cpuid(int leaf, uint32_t out[4]) { __cpuidex((int *)out, leaf, 0); }

TARGET("xsave") static uint32_t saved_registers(void) { return (uint32_t)_xgetbv(0); }
#else
#include <cpuid.h>

static void cpuid(int leaf, uint32_t out[4]) { __cpuid_count(leaf, 0, out[EAX], out[EBX], out[ECX], out[EDX]); }

static uint32_t saved_registers(void)
{
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

/* QEMU 7.2 offers VAES, but computes the upper half of a round from the lower half of its input. */
TARGET("avx2,aes,vaes") static bool vaes_works(void)
{
    volatile int upper = 1; /* keeps the compiler from working it out */
    __m256i round = _mm256_aesenc_epi128(_mm256_setr_epi32(0, 0, 0, 0, upper, 0, 0, 0), _mm256_setzero_si256());
    return _mm256_extract_epi32(round, 0) != _mm256_extract_epi32(round, 4);
}

unsigned cpu_features(void)
{
    const uint32_t pclmulqdq = 1u << 1, aes_osxsave_avx = 1u << 25 | 1u << 27 | 1u << 28;
    const uint32_t avx2 = 1u << 5, vaes = 1u << 9, xmm_ymm = 6;
    const uint32_t avx512_f_bw_vl = 1u << 16 | 1u << 30 | 1u << 31, vbmi = 1u << 1, masks_zmm = 0xe0;
    uint32_t leaves[4], basic[4], extended[4];
    cpuid(0, leaves);
    cpuid(1, basic);
    unsigned features = basic[ECX] & pclmulqdq ? CPU_CLMUL : 0;
    /* The operating system, too, has to know of the wide registers. */
    if (leaves[EAX] < 7 || (basic[ECX] & aes_osxsave_avx) != aes_osxsave_avx ||
        (saved_registers() & xmm_ymm) != xmm_ymm)
        return features;
    cpuid(7, extended);
    if (extended[EBX] & avx2)
        features |= extended[ECX] & vaes && vaes_works() ? CPU_AVX2 | CPU_VAES : CPU_AVX2;
    if (features & CPU_VAES && (extended[EBX] & avx512_f_bw_vl) == avx512_f_bw_vl && extended[ECX] & vbmi &&
        (saved_registers() & masks_zmm) == masks_zmm)
        features |= CPU_VBMI;
    return features;
}

#elif defined(CORE_ARM_ALWAYS_PMULL)

unsigned cpu_features(void) { return CPU_CLMUL; }

#elif defined(CORE_ARM_MAYBE_PMULL)

#include <asm/hwcap.h>
#include <sys/auxv.h>

unsigned cpu_features(void) { return getauxval(AT_HWCAP) & HWCAP_PMULL ? CPU_CLMUL : 0; }

#else

unsigned cpu_features(void) { return 0; }

#endif
