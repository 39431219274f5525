/* Which optional instructions the compiler can emit, and which of them this CPU has. */
#ifndef CPU_H
#define CPU_H

enum {
    CPU_CLMUL = 1, /* PCLMULQDQ or PMULL */
    CPU_AVX2 = 2,  /* with AES-NI */
    CPU_VAES = 4,  /* of use only with CPU_AVX2 */
    CPU_VBMI = 8,  /* AVX-512 F, BW, VL and VBMI; of use only with CPU_VAES */
};

/* Slow in a virtual machine: ask once. */
unsigned cpu_features(void);

#if defined(__GNUC__) || defined(__clang__)
#define TARGET(features) __attribute__((target(features)))
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#else
#define TARGET(features)
#define INLINE static __forceinline
#define UNROLL
#endif

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define CORE_X86
#define CLMUL_TARGET TARGET("pclmul")
#elif defined(__aarch64__) && (defined(__ARM_FEATURE_AES) || defined(__ARM_FEATURE_CRYPTO))
#define CORE_ARM_ALWAYS_PMULL
#define CLMUL_TARGET
#elif defined(__aarch64__) && defined(__linux__) && !defined(__clang__)
#define CORE_ARM_MAYBE_PMULL
#define CLMUL_TARGET TARGET("+crypto")
#endif

#endif
