/* One call of the fast path: what Python gives it, and what it keeps from frame to frame. */
#ifndef TAKE_H
#define TAKE_H

#include "stages.h"

typedef enum { MESSAGES, LINES, REWRITTEN } form;

/* A slot of inference/ledger.py. */
typedef struct {
    int64_t tag, digest, origin;
} ledger_slot;

/* The PDU of one logical channel in the frame at hand; `way` is a `Way` of pipeline/fast_path.py. */
typedef struct {
    piece pdu;
    PyObject *way;
    routine *on;
    reassembler *rlc;
    rlc_pdu parsed;
    yield share;
} unit;

/* A PDU that has been opened, and what it takes to undo that. */
typedef struct {
    routine *on;
    uint32_t count;
    unsigned long long next_before;
    ledger_slot *slot, slot_before;
} step;

typedef struct {
    form form;
    PyObject *ask, *runs, *drafts;
    ledger_slot *ledger;
    size_t slots;
    output out;
    unsigned long long evicted, first_eviction;
    /* Of the frame at hand. */
    origin from;
    piece frame;
    subpdus channels;
    LIST(unit) units;
    LIST(step) steps;
    harvest sdus;
    opened pdu;
} taker;

/* Takes all of `frame`, or nothing. Only a reassembler cannot go back: what it has yielded is left for Python. */
taking take_frame(taker *it, const shape *its, PyObject *route);

#endif
