#ifndef GF64_H
#define GF64_H

#include "job.h"

/* EVAL of UIA2 (TS 35.215 4.5): the message as a polynomial at P, plus its length, times Q. */
uint64_t gf64_evaluate(const uint8_t *message, uint64_t bits, uint64_t p, uint64_t q, unsigned cpu);

#endif
