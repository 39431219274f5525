/* The modes of the C core, under the names that their Python definitions have. */
#include "job.h"

static void run_null_cipher(const job *jobs, size_t total, unsigned cpu)
{
    (void)cpu;
    for (size_t i = 0; i < total; i++)
        memcpy(jobs[i].out, jobs[i].in, job_size(&jobs[i]));
}

static void run_null_mac(const job *jobs, size_t total, unsigned cpu)
{
    (void)cpu;
    for (size_t i = 0; i < total; i++)
        memset(jobs[i].out, 0, MAC_SIZE);
}

#define BEARER 31
#define FRAMETYPE 255
#define FRESH UINT32_MAX
#define IGNORED UINT32_MAX

const mode MODES[] = {
    {"UEA2", run_uea2, false, 16, BEARER},
    {"UIA2", run_uia2, true, 16, FRESH},
    {"EIA1", run_eia1, true, 16, BEARER},
    {"GEA5", run_gea5, false, 16, FRAMETYPE},
    {"GIA5", run_gia5, true, 16, FRAMETYPE},
    {"UEA2 zero IV", run_uea2_zero_iv, false, 16, BEARER},
    {"UIA2 zero IV", run_uia2_zero_iv, true, 16, FRESH},
    {"EIA1 zero IV", run_eia1_zero_iv, true, 16, BEARER},
    {"UEA1", run_uea1, false, 16, BEARER},
    {"UIA1", run_uia1, true, 16, FRESH},
    {"GEA3", run_gea3, false, 8, IGNORED},
    {"GEA4", run_gea4, false, 16, IGNORED},
    {"EEA3", run_eea3, false, 16, BEARER},
    {"EIA3", run_eia3, true, 16, BEARER},
    {"EEA0", run_null_cipher, false, 0, BEARER},
    {"GEA0", run_null_cipher, false, 0, IGNORED},
    {"EIA0", run_null_mac, true, 0, BEARER},
    {NULL, NULL, false, 0, 0},
};
