/* ZUC (TS 35.222) with 128-EEA3 and 128-EIA3 (TS 35.221). */
#include "sboxes.h"
#include "stream.h"

#define TOP(a) (uint32_t)(a) << 24,
#define UPPER(a) (a) << 16,
#define LOWER(a) (a) << 8,
#define BOTTOM(a) a,
static const uint32_t S[4][256] = {{ZUC_S0(TOP)}, {ZUC_S1(UPPER)}, {ZUC_S0(LOWER)}, {ZUC_S1(BOTTOM)}};

#define MODULUS 0x7fffffffu

/* The LFSR is a window that slides along an array, so a clock moves no cell. It is moved back this often. */
enum { SLIDE = 128 };

typedef struct {
    uint32_t *cells, *s, r1, r2;
} generator;

INLINE uint32_t rotate(uint32_t word, int by) { return word << by | word >> (32 - by); }
INLINE uint32_t l1(uint32_t x) { return x ^ rotate(x, 2) ^ rotate(x, 10) ^ rotate(x, 18) ^ rotate(x, 24); }
INLINE uint32_t l2(uint32_t x) { return x ^ rotate(x, 8) ^ rotate(x, 14) ^ rotate(x, 22) ^ rotate(x, 30); }

INLINE uint32_t substitute(uint32_t x)
{
    return S[0][x >> 24] | S[1][x >> 16 & 0xff] | S[2][x >> 8 & 0xff] | S[3][x & 0xff];
}

/* TS 35.222 3.2 to 3.4. Returns the keystream word. */
INLINE uint32_t clock_once(generator *g, bool initialising)
{
    uint32_t *s = g->s;
    uint32_t w = (((s[15] >> 15 << 16) | (s[14] & 0xffff)) ^ g->r1) + g->r2;
    uint32_t w1 = g->r1 + (s[11] << 16 | s[9] >> 15), w2 = g->r2 ^ (s[7] << 16 | s[5] >> 15);
    uint32_t word = w ^ (s[2] << 16 | s[0] >> 15);
    g->r1 = substitute(l1(w1 << 16 | w2 >> 16));
    g->r2 = substitute(l2(w2 << 16 | w1 >> 16));

    /* The sum is positive, and folding keeps it so: a multiple of the modulus ends as the modulus, as 3.2 asks. */
    uint64_t sum = ((uint64_t)s[15] << 15) + ((uint64_t)s[13] << 17) + ((uint64_t)s[10] << 21) +
                   ((uint64_t)s[4] << 20) + (uint64_t)s[0] * 257 + (initialising ? w >> 1 : 0);
    sum = (sum & MODULUS) + (sum >> 31);
    s[16] = (uint32_t)((sum & MODULUS) + (sum >> 31));
    if (++g->s == g->cells + SLIDE)
        g->s = memcpy(g->cells, g->s, 16 * sizeof *s);
    return word;
}

/* TS 35.222 3.5, 3.6.1. */
INLINE generator start(uint32_t cells[16 + SLIDE], const uint8_t *key, const uint32_t iv[4])
{
    static const uint32_t d[16] = {ZUC_D};
    generator g = {cells, cells, 0, 0};
    for (int i = 0; i < 16; i++)
        cells[i] = (uint32_t)key[i] << 23 | d[i] << 8 | (iv[i / 4] >> (24 - i % 4 * 8) & 0xff);
    for (int i = 0; i < 32; i++)
        clock_once(&g, true);
    clock_once(&g, false);
    return g;
}

static void zuc_xor(const stream *only)
{
    uint32_t cells[16 + SLIDE];
    generator g = start(cells, only->key, only->iv);
    const uint8_t *in = only->in;
    uint8_t *out = only->out;
    size_t left = only->size;
    for (; left >= 4; left -= 4, in += 4, out += 4)
        store32(out, load32(in) ^ clock_once(&g, false));
    if (left)
        xor_octets(out, in, (uint64_t)clock_once(&g, false) << 32, left);
}

static xor_lanes *best_lanes(unsigned cpu)
{
#ifdef CORE_X86
    if (cpu & CPU_AVX2)
        return zuc_xor_avx2;
#endif
    (void)cpu;
    return NULL;
}

/* TS 35.221 3. */
void run_eea3(const job *jobs, size_t total, unsigned cpu)
{
    stream streams[LANES];
    for (size_t used; (used = smaller(total, LANES)) != 0; jobs += used, total -= used) {
        for (size_t i = 0; i < used; i++) {
            uint32_t count = jobs[i].count, word = bearer_word(&jobs[i]);
            streams[i] = (stream){jobs[i].key, {count, word, count, word}, jobs[i].in, jobs[i].out, job_size(&jobs[i])};
        }
        xor_streams(streams, used, zuc_xor, best_lanes(cpu));
    }
}

/* The XOR of the 32 keystream bits that begin at each set bit of the message word, four message bits at a time. */
INLINE uint32_t select_words(uint64_t window, uint32_t message)
{
    uint64_t a = window, b = window << 1, c = window << 2, d = window << 3, sum = 0;
    const uint64_t sums[16] = {0, d,     c,     c ^ d,     b,     b ^ d,     b ^ c,     b ^ c ^ d,
                               a, a ^ d, a ^ c, a ^ c ^ d, a ^ b, a ^ b ^ d, a ^ b ^ c, a ^ b ^ c ^ d};
    for (int bit = 0; bit < 32; bit += 4)
        sum ^= sums[message >> (28 - bit) & 15] << bit;
    return (uint32_t)(sum >> 32);
}

INLINE uint32_t next_word(generator *g, const uint8_t **ready)
{
    if (g)
        return clock_once(g, false);
    *ready += 4;
    return load32(*ready - 4);
}

/* TS 35.221 4. The keystream comes from the generator or, if that is NULL, lies ready. */
INLINE void mac(const job *work, generator *g, const uint8_t *ready)
{
    const uint8_t *in = work->in;
    uint64_t window = next_word(g, &ready), left = work->bits;
    uint32_t tag = 0;
    for (; left >= 32; left -= 32, in += 4) {
        window = window << 32 | next_word(g, &ready);
        tag ^= select_words(window, load32(in));
    }
    /* The word at LENGTH counts as if the message ended in one more set bit. */
    window = window << 32 | next_word(g, &ready);
    tag ^= select_words(window, (uint32_t)(load_bits(in, (unsigned)left) >> 32) | 0x80000000u >> left);
    store32(work->out, tag ^ (left ? next_word(g, &ready) : (uint32_t)window));
}

/* Short messages get their keystream side by side. Longer ones need no buffer for it, and go one by one. */
void run_eia3(const job *jobs, size_t total, unsigned cpu)
{
    static const uint8_t zeros[256] = {0};
    uint8_t z[LANES][sizeof zeros];
    stream streams[LANES];
    for (size_t used; (used = smaller(total, LANES)) != 0; jobs += used, total -= used) {
        bool all_short = true;
        for (size_t i = 0; i < used; i++) {
            uint32_t count = jobs[i].count, bearer = jobs[i].context << 27, direction = jobs[i].direction;
            size_t size = (job_size(&jobs[i]) + 3) / 4 * 4 + 8;
            streams[i] = (stream){
                jobs[i].key, {count, bearer, count ^ direction << 31, bearer | direction << 15}, zeros, z[i], size};
            all_short &= size <= sizeof zeros;
        }
        if (all_short) {
            xor_streams(streams, used, zuc_xor, best_lanes(cpu));
            for (size_t i = 0; i < used; i++)
                mac(&jobs[i], NULL, z[i]);
        } else {
            for (size_t i = 0; i < used; i++) {
                uint32_t cells[16 + SLIDE];
                generator g = start(cells, streams[i].key, streams[i].iv);
                mac(&jobs[i], &g, NULL);
            }
        }
    }
}
