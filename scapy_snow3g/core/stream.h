/* What the stream ciphers, SNOW 3G and ZUC, have in common. */
#ifndef STREAM_H
#define STREAM_H

#include "job.h"

/* One keystream, to be XORed onto `size` octets. */
typedef struct {
    const uint8_t *key;
    uint32_t iv[4];
    const uint8_t *in;
    uint8_t *out;
    size_t size;
} stream;

/* With fewer streams than FEWEST_LANES, running them one by one is quicker than leaving lanes idle. */
enum { LANES = 8, FEWEST_LANES = 4 };

typedef void xor_one(const stream *only);
typedef void xor_lanes(const stream streams[LANES]);

xor_one snow3g_xor;
#ifdef CORE_X86
xor_lanes snow3g_xor_avx2, snow3g_xor_vaes, snow3g_xor_vbmi, zuc_xor_avx2;
#endif

/* `many` is NULL if the CPU has no way to run lanes. */
INLINE void xor_streams(stream streams[LANES], size_t used, xor_one *one, xor_lanes *many)
{
    if (many && used >= FEWEST_LANES) {
        for (size_t i = used; i < LANES; i++)
            streams[i] = (stream){.key = streams[0].key};
        many(streams);
    } else {
        for (size_t i = 0; i < used; i++)
            one(&streams[i]);
    }
}

#endif
