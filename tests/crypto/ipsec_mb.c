/* libipsec-mb's algorithms under one signature, for ctypes. The IVs are the library's own. */
#include <intel-ipsec-mb.h>

#define ALGORITHM(name) \
    void name(const uint8_t *key, const uint8_t *in, uint32_t count, uint32_t context, uint32_t direction, \
              uint32_t bits, void *out)

static IMB_MGR *manager;

__attribute__((constructor)) static void open_manager(void)
{
    manager = alloc_mb_mgr(0);
    init_mb_mgr_auto(manager, NULL);
}

ALGORITHM(uea2)
{
    snow3g_key_schedule_t schedule;
    _Alignas(16) uint8_t iv[16];
    IMB_SNOW3G_INIT_KEY_SCHED(manager, key, &schedule);
    snow3g_f8_iv_gen(count, context, direction, iv);
    IMB_SNOW3G_F8_1_BUFFER(manager, &schedule, iv, in, out, bits / 8);
}

ALGORITHM(uia2)
{
    snow3g_key_schedule_t schedule;
    _Alignas(16) uint8_t iv[16];
    IMB_SNOW3G_INIT_KEY_SCHED(manager, key, &schedule);
    snow3g_f9_iv_gen(count, context, direction, iv);
    IMB_SNOW3G_F9_1_BUFFER(manager, &schedule, iv, in, bits, out);
}

ALGORITHM(eia1) { uia2(key, in, count, context << 27, direction, bits, out); }

ALGORITHM(uea1)
{
    kasumi_key_sched_t schedule;
    uint64_t iv;
    IMB_KASUMI_INIT_F8_KEY_SCHED(manager, key, &schedule);
    kasumi_f8_iv_gen(count, context, direction, &iv);
    IMB_KASUMI_F8_1_BUFFER(manager, &schedule, iv, in, out, bits / 8);
}

ALGORITHM(uia1)
{
    kasumi_key_sched_t schedule;
    uint64_t iv;
    IMB_KASUMI_INIT_F9_KEY_SCHED(manager, key, &schedule);
    kasumi_f9_iv_gen(count, context, &iv);
    IMB_KASUMI_F9_1_BUFFER_USER(manager, &schedule, iv, in, bits, out, direction);
}

ALGORITHM(eea3)
{
    _Alignas(16) uint8_t iv[16];
    zuc_eea3_iv_gen(count, context, direction, iv);
    IMB_ZUC_EEA3_1_BUFFER(manager, key, iv, in, out, bits / 8);
}

ALGORITHM(eia3)
{
    _Alignas(16) uint8_t iv[16];
    zuc_eia3_iv_gen(count, context, direction, iv);
    IMB_ZUC_EIA3_1_BUFFER(manager, key, iv, in, bits, out);
}
