/* KASUMI (TS 35.202) with UEA1 and UIA1 (TS 35.201), GEA3 (TS 55.216) and GEA4 (TS 55.226). */
#include "job.h"
#include "sboxes.h"

/* Each half of FI (4.4) is the XOR of what its nine bits and its seven bits give, seven bits on top. */
#define FROM_NINE(s9) (uint16_t)((s9) | ((s9) & 0x7f) << 9),
#define FROM_SEVEN(index, s7) (uint16_t)((index) | ((s7) ^ (index)) << 9),
static const struct {
    uint16_t nine[512], seven[128];
} FI = {{KASUMI_S9(FROM_NINE)}, {KASUMI_S7(FROM_SEVEN)}};

typedef struct {
    uint32_t kl[2], ko[3], ki[3];
} round_keys;

typedef struct {
    round_keys plain[8], modified[8];
} schedule;

/* One block is a long chain of look-ups, so jobs that are alike go through the cipher together. */
enum { LANES = 8 };

INLINE uint32_t rotate16(uint32_t value, int by)
{
    return (uint16_t)((uint16_t)value << by | (uint16_t)value >> (16 - by));
}

/* 4.6. An 8-octet key is used twice over. */
static void expand(round_keys keys[8], const uint8_t *key, size_t key_size, uint32_t modifier)
{
    static const uint32_t constants[8] = {0x0123, 0x4567, 0x89ab, 0xcdef, 0xfedc, 0xba98, 0x7654, 0x3210};
    uint32_t k[16], prime[16];
    for (size_t i = 0; i < 8; i++) {
        const uint8_t *word = key + (2 * i & (key_size - 1));
        k[i] = k[i + 8] = (uint32_t)(word[0] << 8 | word[1]) ^ modifier;
        prime[i] = prime[i + 8] = k[i] ^ constants[i];
    }
    for (int r = 0; r < 8; r++)
        keys[r] = (round_keys){{rotate16(k[r], 1), prime[r + 2]},
                               {rotate16(k[r + 1], 5), rotate16(k[r + 5], 8), rotate16(k[r + 6], 13)},
                               {prime[r + 4], prime[r + 3], prime[r + 7]}};
}

INLINE uint32_t fi(uint32_t value, uint32_t subkey)
{
    value = FI.nine[value >> 7] ^ FI.seven[value & 0x7f] ^ subkey;
    return FI.nine[value & 0x1ff] ^ FI.seven[value >> 9];
}

typedef struct {
    uint32_t left, right;
} halves;

INLINE halves fl(halves x, const round_keys *keys) /* 4.2 */
{
    x.right ^= rotate16(x.left & keys->kl[0], 1);
    x.left ^= rotate16(x.right | keys->kl[1], 1);
    return x;
}

INLINE halves fo(halves x, const round_keys *keys) /* 4.3 */
{
    uint32_t first = fi(x.left ^ keys->ko[0], keys->ki[0]) ^ x.right;
    uint32_t second = fi(x.right ^ keys->ko[1], keys->ki[1]) ^ first;
    return (halves){second, fi(first ^ keys->ko[2], keys->ki[2]) ^ second};
}

INLINE halves mix(halves a, halves b) { return (halves){a.left ^ b.left, a.right ^ b.right}; }
INLINE halves split(uint64_t word) { return (halves){word >> 16 & 0xffff, word & 0xffff}; }
INLINE uint64_t join(halves x) { return x.left << 16 | x.right; }

INLINE void encrypt_lanes(const round_keys keys[8], uint64_t *blocks, size_t used) /* 4.1 */
{
    halves left[LANES], right[LANES];
    for (size_t i = 0; i < used; i++)
        left[i] = split(blocks[i] >> 32), right[i] = split(blocks[i]);
    for (int r = 0; r < 8; r += 2) {
        for (size_t i = 0; i < used; i++)
            right[i] = mix(right[i], fo(fl(left[i], &keys[r]), &keys[r]));
        for (size_t i = 0; i < used; i++)
            left[i] = mix(left[i], fl(fo(right[i], &keys[r + 1]), &keys[r + 1]));
    }
    for (size_t i = 0; i < used; i++)
        blocks[i] = join(left[i]) << 32 | join(right[i]);
}

static void encrypt_blocks(const round_keys keys[8], uint64_t *blocks, size_t used)
{
    if (used == 1) /* a copy of its own, which keeps the block in registers */
        encrypt_lanes(keys, blocks, 1);
    else
        encrypt_lanes(keys, blocks, used);
}

/* TS 35.201 3, which is also KGCORE. `start` holds the first blocks. */
static void f8(const schedule *keys, const job *jobs, size_t used, uint64_t *start)
{
    uint64_t blocks[LANES] = {0};
    size_t size = job_size(jobs);
    encrypt_blocks(keys->modified, start, used);
    for (size_t at = 0; at < size; at += 8) {
        for (size_t i = 0; i < used; i++)
            blocks[i] ^= start[i] ^ at / 8;
        encrypt_blocks(keys->plain, blocks, used);
        for (size_t i = 0; i < used; i++) {
            if (size - at >= 8)
                store64(jobs[i].out + at, load64(jobs[i].in + at) ^ blocks[i]);
            else
                xor_octets(jobs[i].out + at, jobs[i].in + at, blocks[i], size - at);
        }
    }
}

/* Block `number` of MESSAGE, DIRECTION, a one and zeros. */
static uint64_t padded_block(const job *work, uint64_t number)
{
    uint64_t whole = work->bits / 64, ending = (uint64_t)(work->direction << 1 | 1) << 62;
    unsigned rest = work->bits % 64;
    if (number < whole)
        return load64(work->in + 8 * number);
    if (number == whole)
        return load_bits(work->in + 8 * number, rest) | ending >> rest;
    return ending << 1; /* DIRECTION took the last bit of the block before */
}

/* TS 35.201 4. `a` holds the first blocks. */
static void f9(const schedule *keys, const job *jobs, size_t used, uint64_t *a)
{
    uint64_t b[LANES];
    encrypt_blocks(keys->plain, a, used);
    memcpy(b, a, used * sizeof *a);
    for (uint64_t number = 0; 64 * number < jobs->bits + 2; number++) {
        for (size_t i = 0; i < used; i++)
            a[i] ^= padded_block(&jobs[i], number);
        encrypt_blocks(keys->plain, a, used);
        for (size_t i = 0; i < used; i++)
            b[i] ^= a[i];
    }
    encrypt_blocks(keys->modified, b, used);
    for (size_t i = 0; i < used; i++)
        store32(jobs[i].out, (uint32_t)(b[i] >> 32));
}

/* The first block is COUNT followed by `after_count`. */
static void run(const job *jobs, size_t total, size_t key_size, bool is_mac, uint32_t after_count(const job *))
{
    schedule keys;
    const uint8_t *key = NULL;
    for (size_t used; total; jobs += used, total -= used) {
        if (jobs->key != key) {
            key = jobs->key;
            expand(keys.plain, key, key_size, 0);
            expand(keys.modified, key, key_size, is_mac ? 0xaaaa : 0x5555);
        }
        uint64_t first[LANES];
        for (used = 0; used < smaller(total, LANES) && jobs[used].key == key && jobs[used].bits == jobs->bits; used++)
            first[used] = (uint64_t)jobs[used].count << 32 | after_count(&jobs[used]);
        (is_mac ? f9 : f8)(&keys, jobs, used, first);
    }
}

static uint32_t uea1_word(const job *work) { return bearer_word(work); }
static uint32_t uia1_word(const job *work) { return work->context; }
static uint32_t gea_word(const job *work) { return work->direction << 26 | 0xff << 16; }

void run_uea1(const job *jobs, size_t total, unsigned cpu) { (void)cpu, run(jobs, total, 16, false, uea1_word); }
void run_uia1(const job *jobs, size_t total, unsigned cpu) { (void)cpu, run(jobs, total, 16, true, uia1_word); }
void run_gea3(const job *jobs, size_t total, unsigned cpu) { (void)cpu, run(jobs, total, 8, false, gea_word); }
void run_gea4(const job *jobs, size_t total, unsigned cpu) { (void)cpu, run(jobs, total, 16, false, gea_word); }
