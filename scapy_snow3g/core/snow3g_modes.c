/* UEA2 and UIA2 (TS 35.215), 128-EIA1 (TS 33.401 B.2.2), GEA5 and GIA5 (TS 55.251 draft). */
#include "gf64.h"
#include "snow3g.h"

typedef void make_iv(const job *work, uint32_t iv[4]);

static xor_lanes *best_lanes(unsigned cpu)
{
#ifdef CORE_X86
    if (cpu & CPU_AVX2)
        return cpu & CPU_VBMI ? snow3g_xor_vbmi : cpu & CPU_VAES ? snow3g_xor_vaes : snow3g_xor_avx2;
#endif
    (void)cpu;
    return NULL;
}

static void f8(const job *jobs, size_t total, unsigned cpu, make_iv *iv)
{
    stream streams[LANES];
    for (size_t used; (used = smaller(total, LANES)) != 0; jobs += used, total -= used) {
        for (size_t i = 0; i < used; i++) {
            streams[i] = (stream){jobs[i].key, {0}, jobs[i].in, jobs[i].out, job_size(&jobs[i])};
            iv(&jobs[i], streams[i].iv);
        }
        xor_streams(streams, used, snow3g_xor, best_lanes(cpu));
    }
}

static void f9(const job *jobs, size_t total, unsigned cpu, make_iv *iv)
{
    static const uint8_t zeros[20] = {0};
    uint8_t z[LANES][sizeof zeros];
    stream streams[LANES];
    for (size_t used; (used = smaller(total, LANES)) != 0; jobs += used, total -= used) {
        for (size_t i = 0; i < used; i++) {
            streams[i] = (stream){jobs[i].key, {0}, zeros, z[i], sizeof zeros};
            iv(&jobs[i], streams[i].iv);
        }
        xor_streams(streams, used, snow3g_xor, best_lanes(cpu));
        for (size_t i = 0; i < used; i++) {
            uint64_t value = gf64_evaluate(jobs[i].in, jobs[i].bits, load64(z[i]), load64(z[i] + 8), cpu);
            store32(jobs[i].out, (uint32_t)(value >> 32) ^ load32(z[i] + 16));
        }
    }
}

/* Each of these finds the IV zeroed. An early draft left IV1 and IV0 so, and the standard fills them in. */

static void uea2_draft_iv(const job *work, uint32_t iv[4])
{
    iv[3] = work->count;
    iv[2] = bearer_word(work);
}

static void uia2_draft_iv(const job *work, uint32_t iv[4])
{
    iv[3] = work->count;
    iv[2] = work->context;
}

static void eia1_draft_iv(const job *work, uint32_t iv[4])
{
    iv[3] = work->count;
    iv[2] = work->context << 27;
}

static void uea2_iv(const job *work, uint32_t iv[4])
{
    iv[3] = iv[1] = work->count;
    iv[2] = iv[0] = bearer_word(work);
}

static void uia2_iv(const job *work, uint32_t iv[4])
{
    uia2_draft_iv(work, iv);
    iv[1] = iv[3] ^ work->direction << 31;
    iv[0] = iv[2] ^ work->direction << 15;
}

static void eia1_iv(const job *work, uint32_t iv[4])
{
    eia1_draft_iv(work, iv);
    iv[1] = iv[3] ^ work->direction << 31;
    iv[0] = iv[2] ^ work->direction << 15;
}

static void gea5_iv(const job *work, uint32_t iv[4])
{
    iv[3] = work->count;
    iv[2] = work->direction << 26;
    iv[1] = work->count ^ work->context;
    iv[0] = work->direction << 26 | 5;
}

static void gia5_iv(const job *work, uint32_t iv[4])
{
    iv[2] = work->count;
    iv[1] = work->direction << 31 ^ work->context;
    iv[0] = work->count ^ work->direction << 15 ^ 5;
}

void run_uea2(const job *jobs, size_t total, unsigned cpu) { f8(jobs, total, cpu, uea2_iv); }
void run_uia2(const job *jobs, size_t total, unsigned cpu) { f9(jobs, total, cpu, uia2_iv); }
void run_eia1(const job *jobs, size_t total, unsigned cpu) { f9(jobs, total, cpu, eia1_iv); }
void run_gea5(const job *jobs, size_t total, unsigned cpu) { f8(jobs, total, cpu, gea5_iv); }
void run_gia5(const job *jobs, size_t total, unsigned cpu) { f9(jobs, total, cpu, gia5_iv); }
void run_uea2_zero_iv(const job *jobs, size_t total, unsigned cpu) { f8(jobs, total, cpu, uea2_draft_iv); }
void run_uia2_zero_iv(const job *jobs, size_t total, unsigned cpu) { f9(jobs, total, cpu, uia2_draft_iv); }
void run_eia1_zero_iv(const job *jobs, size_t total, unsigned cpu) { f9(jobs, total, cpu, eia1_draft_iv); }
