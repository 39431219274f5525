/* Arithmetic in GF(2^64) modulo x^64 + x^4 + x^3 + x + 1. */
#include "gf64.h"

/* The low 64 bits of `high` times x^64. */
INLINE uint64_t fold(uint64_t high) { return high ^ high << 1 ^ high << 3 ^ high << 4; }

static void tabulate(uint64_t multiples[16], uint64_t factor)
{
    multiples[0] = 0;
    multiples[1] = factor;
    for (int i = 2; i < 16; i += 2) {
        multiples[i] = multiples[i / 2] << 1 ^ fold(multiples[i / 2] >> 63);
        multiples[i + 1] = multiples[i] ^ factor;
    }
}

static uint64_t multiply_by_table(uint64_t value, const uint64_t multiples[16])
{
    uint64_t low = multiples[value & 15], high = 0;
    for (int shift = 4; shift < 64; shift += 4) {
        uint64_t term = multiples[value >> shift & 15];
        low ^= term << shift;
        high ^= term >> (64 - shift);
    }
    return low ^ fold(high); /* `high` has 60 bits, so nothing spills */
}

static uint64_t evaluate_portably(const uint8_t *message, uint64_t bits, uint64_t p, uint64_t q)
{
    uint64_t multiples[16], value = 0, left = bits;
    tabulate(multiples, p);
    for (; left >= 64; left -= 64, message += 8)
        value = multiply_by_table(value ^ load64(message), multiples);
    if (left)
        value = multiply_by_table(value ^ load_bits(message, (unsigned)left), multiples);
    tabulate(multiples, q);
    return multiply_by_table(value ^ bits, multiples);
}

#ifdef CLMUL_TARGET
#define CLMUL CLMUL_TARGET INLINE

#ifdef CORE_X86
#include <immintrin.h>

typedef __m128i wide;
CLMUL wide product(uint64_t a, uint64_t b)
{
    return _mm_clmulepi64_si128(_mm_cvtsi64_si128((int64_t)a), _mm_cvtsi64_si128((int64_t)b), 0);
}
CLMUL wide sum(wide a, wide b) { return _mm_xor_si128(a, b); }
CLMUL uint64_t low_half(wide a) { return (uint64_t)_mm_cvtsi128_si64(a); }
CLMUL uint64_t high_half(wide a) { return low_half(_mm_unpackhi_epi64(a, a)); }
#else
#include <arm_neon.h>

typedef uint64x2_t wide;
CLMUL wide product(uint64_t a, uint64_t b) { return vreinterpretq_u64_p128(vmull_p64((poly64_t)a, (poly64_t)b)); }
CLMUL wide sum(wide a, wide b) { return veorq_u64(a, b); }
CLMUL uint64_t low_half(wide a) { return vgetq_lane_u64(a, 0); }
CLMUL uint64_t high_half(wide a) { return vgetq_lane_u64(a, 1); }
#endif

CLMUL uint64_t reduce(wide value)
{
    uint64_t high = high_half(value);
    return low_half(value) ^ fold(high ^ high >> 63 ^ high >> 61 ^ high >> 60);
}

CLMUL uint64_t multiply(uint64_t a, uint64_t b) { return reduce(product(a, b)); }

/* So many blocks share one reduction, each multiplied by its own power of P. */
enum { STRIDE = 8 };

CLMUL_TARGET static uint64_t evaluate_with_clmul(const uint8_t *message, uint64_t bits, uint64_t p, uint64_t q)
{
    uint64_t value = 0, left = bits;
    if (left >= 2 * 64 * STRIDE) {
        uint64_t powers[STRIDE + 1] = {1, p};
        for (int i = 2; i <= STRIDE; i++)
            powers[i] = multiply(powers[i / 2], powers[i - i / 2]);
        for (; left >= 64 * STRIDE; left -= 64 * STRIDE, message += 8 * STRIDE) {
            wide later = product(load64(message + 8), powers[STRIDE - 1]);
            for (int i = 2; i < STRIDE; i++)
                later = sum(later, product(load64(message + 8 * i), powers[STRIDE - i]));
            value = reduce(sum(later, product(value ^ load64(message), powers[STRIDE])));
        }
    }
    for (; left >= 64; left -= 64, message += 8)
        value = multiply(value ^ load64(message), p);
    if (left)
        value = multiply(value ^ load_bits(message, (unsigned)left), p);
    return multiply(value ^ bits, q);
}
#endif

uint64_t gf64_evaluate(const uint8_t *message, uint64_t bits, uint64_t p, uint64_t q, unsigned cpu)
{
#ifdef CLMUL_TARGET
    if (cpu & CPU_CLMUL)
        return evaluate_with_clmul(message, bits, p, q);
#endif
    (void)cpu;
    return evaluate_portably(message, bits, p, q);
}
