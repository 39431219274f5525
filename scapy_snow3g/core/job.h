/* The interface between the algorithms and their Python binding. Nothing here knows of Python. */
#ifndef JOB_H
#define JOB_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "cpu.h"

enum { MAC_SIZE = 4 };

/* One PDU. A cipher writes job_size() octets and may leave keystream in the spare bits; a MAC writes MAC_SIZE. */
typedef struct {
    const uint8_t *key;
    const uint8_t *in;
    uint8_t *out;
    uint64_t bits;
    uint32_t count, context, direction;
} job;

typedef void run_jobs(const job *jobs, size_t total, unsigned cpu);

typedef struct {
    const char *name;
    run_jobs *run;
    bool is_mac;
    size_t key_size;
    uint32_t largest_context;
} mode;

/* Ends with a row that has no name. */
extern const mode MODES[];

run_jobs run_uea2, run_uia2, run_eia1, run_gea5, run_gia5, run_uea2_zero_iv, run_uia2_zero_iv, run_eia1_zero_iv;
run_jobs run_uea1, run_uia1, run_gea3, run_gea4;
run_jobs run_eea3, run_eia3;

INLINE size_t job_size(const job *work) { return (size_t)((work->bits + 7) / 8); }

INLINE size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

/* The word that follows COUNT in the IV of every cipher with a BEARER. */
INLINE uint32_t bearer_word(const job *work) { return work->context << 27 | work->direction << 26; }

#if defined(_MSC_VER)
#include <stdlib.h>
#define BIG_ENDIAN_32(x) _byteswap_ulong(x)
#define BIG_ENDIAN_64(x) _byteswap_uint64(x)
#elif __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define BIG_ENDIAN_32(x) __builtin_bswap32(x)
#define BIG_ENDIAN_64(x) __builtin_bswap64(x)
#else
#define BIG_ENDIAN_32(x) (x)
#define BIG_ENDIAN_64(x) (x)
#endif

INLINE uint32_t load32(const uint8_t *in)
{
    uint32_t word;
    memcpy(&word, in, sizeof word);
    return BIG_ENDIAN_32(word);
}

INLINE uint64_t load64(const uint8_t *in)
{
    uint64_t word;
    memcpy(&word, in, sizeof word);
    return BIG_ENDIAN_64(word);
}

INLINE void store32(uint8_t *out, uint32_t word)
{
    word = BIG_ENDIAN_32(word);
    memcpy(out, &word, sizeof word);
}

INLINE void store64(uint8_t *out, uint64_t word)
{
    word = BIG_ENDIAN_64(word);
    memcpy(out, &word, sizeof word);
}

/* Fewer than 64 bits, at the top of the result. Reads no octet beyond them, and drops the spare bits. */
INLINE uint64_t load_bits(const uint8_t *in, unsigned bits)
{
    uint64_t word = 0;
    for (unsigned at = 0; at < bits; at += 8)
        word |= (uint64_t)in[at / 8] << (56 - at);
    return word & ~(UINT64_MAX >> bits);
}

/* XORs the top `size` octets of the keystream, at most 8, onto the data. */
INLINE void xor_octets(uint8_t *out, const uint8_t *in, uint64_t keystream, size_t size)
{
    for (size_t at = 0; at < size; at++)
        out[at] = (uint8_t)(in[at] ^ keystream >> (56 - 8 * at));
}

#endif
