/* ZUC (TS 35.222) with 128-EEA3 and 128-EIA3 (TS 35.221). */
#include "job.h"
#include "sboxes.h"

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
    static const uint32_t d[16] = {0x44d7, 0x26bc, 0x626b, 0x135e, 0x5789, 0x35e2, 0x7135, 0x09af,
                                   0x4d78, 0x2f13, 0x6bc4, 0x1af1, 0x5e26, 0x3c4d, 0x789a, 0x47ac};
    generator g = {cells, cells, 0, 0};
    for (int i = 0; i < 16; i++)
        cells[i] = (uint32_t)key[i] << 23 | d[i] << 8 | (iv[i / 4] >> (24 - i % 4 * 8) & 0xff);
    for (int i = 0; i < 32; i++)
        clock_once(&g, true);
    clock_once(&g, false);
    return g;
}

/* TS 35.221 3. */
static void cipher(const job *work)
{
    uint32_t cells[16 + SLIDE], iv[4] = {work->count, bearer_word(work), work->count, bearer_word(work)};
    generator g = start(cells, work->key, iv);
    const uint8_t *in = work->in;
    uint8_t *out = work->out;
    size_t left = job_size(work);
    for (; left >= 4; left -= 4, in += 4, out += 4)
        store32(out, load32(in) ^ clock_once(&g, false));
    if (left)
        xor_octets(out, in, (uint64_t)clock_once(&g, false) << 32, left);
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

/* TS 35.221 4. */
static void mac(const job *work)
{
    uint32_t cells[16 + SLIDE], bearer = work->context << 27, tag = 0;
    uint32_t iv[4] = {work->count, bearer, work->count ^ work->direction << 31, bearer | work->direction << 15};
    generator g = start(cells, work->key, iv);
    const uint8_t *in = work->in;
    uint64_t window = clock_once(&g, false), left = work->bits;
    for (; left >= 32; left -= 32, in += 4) {
        window = window << 32 | clock_once(&g, false);
        tag ^= select_words(window, load32(in));
    }
    /* The word at LENGTH counts as if the message ended in one more set bit. */
    window = window << 32 | clock_once(&g, false);
    tag ^= select_words(window, (uint32_t)(load_bits(in, (unsigned)left) >> 32) | 0x80000000u >> left);
    store32(work->out, tag ^ (left ? clock_once(&g, false) : (uint32_t)window));
}

void run_eea3(const job *jobs, size_t total, unsigned cpu)
{
    (void)cpu;
    for (size_t i = 0; i < total; i++)
        cipher(&jobs[i]);
}

void run_eia3(const job *jobs, size_t total, unsigned cpu)
{
    (void)cpu;
    for (size_t i = 0; i < total; i++)
        mac(&jobs[i]);
}
