/* libipsec-mb's SNOW 3G, called in a loop from C. algorithms.py builds this and times the loops. */
#include <intel-ipsec-mb.h>
#include <stdlib.h>

enum { BUFFERS = 16 };

typedef struct {
    IMB_MGR *manager;
    snow3g_key_schedule_t key;
} peer;

peer *peer_open(const uint8_t *key)
{
    peer *self = malloc(sizeof *self);
    if (!self || !(self->manager = alloc_mb_mgr(0)))
        abort();
    init_mb_mgr_auto(self->manager, NULL); /* the best code that the library has for this CPU */
    IMB_SNOW3G_INIT_KEY_SCHED(self->manager, key, &self->key);
    return self;
}

void peer_close(peer *self)
{
    free_mb_mgr(self->manager);
    free(self);
}

/* Each loop takes COUNT 0, BEARER or FRESH 3 and the downlink. The IV is made once, outside the loop. */

void peer_uea2(peer *self, const uint8_t *in, uint8_t *out, uint32_t size, uint32_t calls)
{
    _Alignas(16) uint8_t iv[16];
    snow3g_f8_iv_gen(0, 3, 1, iv);
    while (calls--)
        IMB_SNOW3G_F8_1_BUFFER(self->manager, &self->key, iv, in, out, size);
}

void peer_uia2(peer *self, const uint8_t *in, uint8_t *out, uint32_t size, uint32_t calls)
{
    _Alignas(16) uint8_t iv[16];
    snow3g_f9_iv_gen(0, 3, 1, iv);
    while (calls--)
        IMB_SNOW3G_F9_1_BUFFER(self->manager, &self->key, iv, in, 8 * (uint64_t)size, out);
}

/* Packets lie one after the other, and packet i has COUNT i. */
void peer_uea2_batch(peer *self, const uint8_t *in, uint8_t *out, uint32_t size, uint32_t calls)
{
    _Alignas(16) uint8_t iv[BUFFERS][16];
    const void *ivs[BUFFERS], *ins[BUFFERS];
    void *outs[BUFFERS];
    uint32_t sizes[BUFFERS];
    for (uint32_t i = 0; i < BUFFERS; i++) {
        snow3g_f8_iv_gen(i, 3, 1, iv[i]);
        ivs[i] = iv[i], ins[i] = in + i * size, outs[i] = out + i * size, sizes[i] = size;
    }
    while (calls--)
        IMB_SNOW3G_F8_N_BUFFER(self->manager, &self->key, ivs, ins, outs, sizes, BUFFERS);
}
