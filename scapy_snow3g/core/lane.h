/* The express lane: in-order user data, from input record to output block without a Python object.
 * It decides nothing. Whatever is not exactly what its lane expects is left for the engine. See express.py. */
#ifndef LANE_H
#define LANE_H

#include "module.h"

typedef struct {
    const uint8_t *at;
    size_t size;
} octets;

INLINE octets after(octets whole, size_t skipped) { return (octets){whole.at + skipped, whole.size - skipped}; }
INLINE unsigned load16(const uint8_t *in) { return (unsigned)in[0] << 8 | in[1]; }

/* An algorithm of the C core with its key, or a Python function (of a cipher: bare AES); or neither. */
typedef struct {
    engine native;
    uint8_t key[16];
    PyObject *function;
    uint32_t offset, context; /* the algorithm is given COUNT + offset */
} keyed;

/* For `total` COUNTs from `first`, `size` octets each. */
typedef struct {
    uint8_t *octets;
    size_t size, longest;
    uint32_t first, total;
} keystreams;

enum { PDCP, RLC_UM, RLC_AM, LLC_UI };
enum { LARGEST_PDU = 16384, LARGEST_SDU = 16384, MOST_PACKETS = 32, MOST_PENDING = 1000, LONGEST_COMMENT = 2048 };

typedef struct {
    int kind;
    unsigned sn_bits, header_size, clear_size, li_size, direction;
    unsigned flags; /* LLC: the control field less N(U). */
    bool has_mac, alternative_e;
    bool backed_off, writes_noise; /* it expects PDUs that do not open; and passes their plaintext on as data */
    bool keyless;               /* backed_off, with no key to try */
    keyed crypt, sign;
    keystreams ahead;
    const uint32_t (*fcs_tables)[256];
    PyObject *fcs_owner;
    uint64_t count, end, page; /* the next COUNT, the first that is not ours, and the ledger's page */
    unsigned path;             /* for the ledger */
    PyObject *before, *after;  /* the comment, around COUNT */
    /* Reassembly. The PDUs since the end of the last SDU go back to the engine when the lane closes. */
    uint8_t *partial;
    size_t partial_size;
    unsigned npdu;
    PyObject *boundary, *pending;
} lane;

/* The IP packets that one PDU completes. They point into `scratch` or the lane's `partial`. */
typedef struct {
    octets packets[MOST_PACKETS];
    size_t total;
    octets plaintext, rest;
    bool ends_sdu;
    uint8_t scratch[LARGEST_PDU + 8];
} opened;

typedef enum { FAILED = -1, NOT_OURS, TAKEN } taking; /* FAILED: with a Python exception set */

bool is_set(const keyed *with);
bool decipher(lane *on, octets body, uint32_t count, uint8_t *out);
/* 1 if the MAC that follows `message` is right, 0 if not, -1 on an exception. */
int check_mac(const lane *on, octets message, uint32_t count);

/* Changes nothing that `commit` or the engine would notice. `count` is that of the PDU. */
taking open_pdu(lane *on, octets pdu, uint32_t count, opened *result);
bool commit(lane *on, octets pdu, const opened *result);
bool hold_part(lane *on, octets part);

/* The lane's key and the PDU, if the frame is a whole UDP datagram with a framing or Gb in it. */
typedef struct {
    octets packet, payload;
    bool may_be_gb;
} datagram;
bool find_datagram(unsigned link_type, octets frame, datagram *found);
enum { GB_KEY_SIZE = 7 };
bool find_llc(octets payload, uint8_t key[GB_KEY_SIZE], octets *frame);
bool has_ipv4_header(octets packet);
bool is_ip_packet(octets packet);

#define LANE_CAPSULE "scapy_snow3g.lane"

#endif
