/* The reassembler of LTE and NR RLC. Its twin in systems/lte_nr/rlc/ has the same parts, and gives the reasons. */
#ifndef RLC_H
#define RLC_H

#include "pieces.h"

enum { MAX_WAITING_RUNS = 1024, MAX_WAITING_OCTETS = 1 << 20, MAX_REMEMBERED = 4096, SAMPLE_OCTETS = 48, UNNUMBERED_REMEMBERED = 32 };

typedef struct {
    int is_nr, is_am;
    unsigned sn_bits, li_bits;
} rlc_format;

typedef struct {
    piece data;
    size_t header_size, offset, lengths; /* how many length indicators lie at `indicators` */
    const uint8_t *indicators;
    uint32_t sn;
    bool is_control, has_sn, starts, ends, last;
} rlc_pdu;

/* False if it is malformed. */
bool parse_rlc(const rlc_format *format, const piece *pdu, rlc_pdu *parsed);
size_t length_indicator(const rlc_format *format, const rlc_pdu *pdu, size_t index);

/* What PDUs have yielded. It holds its pieces. */
typedef struct {
    size_t first, pieces, size;
} sdu;

typedef struct {
    size_t at; /* in the PDU, where a copy of `original` starts */
    piece original;
} repeat;

typedef struct {
    LIST(piece) pieces;
    LIST(sdu) sdus;
    LIST(repeat) repeats;
} harvest;

/* The share of one PDU in a harvest. */
typedef struct {
    size_t first_sdu, sdus, first_repeat, repeats, evicted;
    bool overtaken;
} yield;

bool add_sdu(harvest *to, const piece *pieces, size_t total);
void empty_harvest(harvest *it);
void free_harvest(harvest *it);

typedef struct {
    int64_t sn;
    size_t offset;
} position;

typedef struct {
    position start, end;
    bool starts, ends;
    int64_t reach; /* no run up to this one ends at a higher SN, so a search can stop here */
    size_t size;
    LIST(piece) parts;
} waiting_run;

typedef struct {
    LIST(waiting_run *) runs; /* the longest idle first */
    size_t octets, evicted;
    int64_t window;
} fragments;

bool add_fragment(fragments *all, piece data, position start, position end, bool starts, bool ends, harvest *to);
/* The run that is whole now that an SDU proves to start here, if any. It is the caller's to `finish_run`. */
waiting_run *start_at(fragments *all, position start);
bool finish_run(waiting_run *run, harvest *to);
void clear_fragments(fragments *all);

typedef struct {
    int64_t sn, highest; /* the highest SN up to its arrival, so a search can stop here */
    uint32_t start, end;
    bool last, ends_sdu, traced;
    union {
        uint8_t sample[SAMPLE_OCTETS];
        piece whole; /* if traced */
    };
} seen;

typedef struct {
    Py_hash_t hash;
    piece sdu; /* if traced */
} unnumbered;

typedef struct {
    rlc_format format;
    bool started;
    int64_t highest, window;
    fragments waiting;
    LIST(seen) history; /* a ring, from `oldest` */
    LIST(unnumbered) recent;
    size_t oldest, recent_total;
} reassembler;

bool feed_rlc(reassembler *it, const rlc_pdu *pdu, harvest *to, yield *result);
void forget_all(reassembler *it);

/* What `Reassembled` in systems/lte_nr/rlc/native.py holds. */
PyObject *yield_for_python(const harvest *from, const yield *share);

#define REASSEMBLER_CAPSULE "scapy_snow3g.reassembler"

#endif
