/* The stages of the fast path: record, shape, MAC, RLC, cipher, output. pipeline/fast_path.py drives them.
 * They decide nothing: each does what Python has said for its kind of frame, or calls the frame unusual. */
#ifndef STAGES_H
#define STAGES_H

#include "rlc.h"

enum { LARGEST_FRAME = 65535, LONGEST_HEADERS = 256, LARGEST_PDU = 16384, MOST_PACKETS = 32, MOST_PENDING = 1000, LONGEST_TEXT = 0xFFF0 };

typedef enum { FAILED = -1, UNUSUAL, TAKEN } taking; /* FAILED: with a Python exception set */

/* --- records.c --- */

typedef enum { PCAPNG, PCAP, PCAP_BIG_ENDIAN } layout;

typedef struct {
    octets frame;
    size_t size;             /* of the whole record */
    uint64_t seconds, ticks; /* pcapng has only ticks */
    uint32_t interface;
} record;

/* `Shape` in capture/shape.py, and where its frames go in the output. An offset of 0 stands for none. */
typedef struct {
    PyObject *capsule, *arguments, *routes; /* `arguments` keeps what it points to alive */
    octets mask, lengths, wrapper;
    unsigned pdu_at, trailer, packet_at, udp_at, addresses_at, wrapper_length_at;
    int native, exported; /* indices of interfaces, or -1 */
    double ticks_per_second, time_offset;
} shape;

/* False for a record that is incomplete, cut short, too large, not a packet, or has options. */
bool read_record(layout kind, octets input, record *found);
/* The route that one of the `shapes` has for this frame, or NULL. Both are borrowed. */
PyObject *find_route(PyObject *shapes, octets frame, const shape **matched);

/* --- mac.c --- */

typedef struct {
    unsigned channel;
    size_t at, size;
} subpdu;
typedef LIST(subpdu) subpdus;

/* `kinds` has 256 octets; see `subheader_kinds` in codecs/lte_nr/lte_mac.py. */
taking demultiplex(bool is_nr, const uint8_t *kinds, octets pdu, subpdus *found);

/* --- keyed.c, open.c, open_link.c --- */

/* An algorithm of the C core with its key, or a Python function (of a cipher: bare AES); or neither. */
typedef struct {
    engine native;
    uint8_t key[16];
    PyObject *function;
    uint32_t offset, context; /* the algorithm is given COUNT + offset */
} keyed;

/* For `total` COUNTs from `first`, `size` octets each. */
typedef struct {
    PyObject *bytes;
    size_t size, longest;
    uint32_t first, total;
} keystreams;

/* `Template` in pipeline/output.py, for numbers of so many digits. An offset of -1 stands for none. */
typedef struct {
    PyObject *owner;
    octets header, text;
    Py_ssize_t frame_at, count_at, plaintext_at;
    size_t frame_digits, count_digits;
} template;

enum { PDCP, RLC_UM, RLC_AM, LLC_UI };
enum { OPENS, FAILS, IS_CLEAR, IS_UNSIGNED }; /* what a routine expects of a PDU */
typedef enum { IPV4, IPV6, DATA_MESSAGE, NO_MESSAGE, CONTENTS } content;

/* What every routine PDU of one receiver needs: `Terms` in pipeline/routines.py, and how far it has come. */
typedef struct {
    PyObject *arguments, *owner, *render; /* `arguments` keeps what it points to alive */
    int kind, expects, has_mac, alternative_e, writes_noise, keyless, may_leap, may_be_late;
    unsigned sn_bits, header_size, clear_size, li_size, direction, window;
    unsigned flags; /* LLC: the control field less N(U) */
    keyed crypt, sign;
    octets fcs_tables;
    unsigned long long page; /* of the ledger */
    template templates[CONTENTS];

    keystreams ahead;
    unsigned long long next, left;        /* COUNT; and how many more PDUs it may take */
    unsigned long long first, in_a_row; /* the latest run of COUNTs */
    /* UMTS and LLC. The PDUs since the end of the last SDU go back to Python when it pauses. */
    uint8_t *partial;
    size_t partial_size;
    unsigned npdu;
    PyObject *boundary, *pending;
} routine;

/* What one PDU holds. It points into `clear`, or the routine's `partial`. */
typedef struct {
    octets packets[MOST_PACKETS], plaintext, rest;
    size_t total;
    uint32_t count;
    bool ends_sdu;
    uint8_t clear[LARGEST_PDU]; /* at first, the PDU as it came */
} opened;

INLINE bool is_set(const keyed *with) { return with->native.mode || with->function; }
bool apply_keystream(routine *on, uint32_t count, uint8_t *data, size_t size);
bool compute_mac(const routine *on, octets message, uint32_t count, uint8_t mac[MAC_SIZE]);
/* 1 if the MAC that follows `message` is right, 0 if not, -1 on an exception. */
int check_mac(const routine *on, octets message, uint32_t count);

bool has_ipv4_header(octets packet);
bool is_ip_packet(octets packet);
/* Deciphers, or protects, the `size` octets in `pdu->clear`. Changes nothing that Python would notice. */
taking open_pdu(routine *on, size_t size, opened *pdu);
taking open_link(routine *on, octets clear, opened *pdu);
bool commit_link(routine *on, octets as_sent, const opened *pdu);
bool hold_part(routine *on, octets part);

/* --- write.c --- */

typedef struct {
    PyObject *buffer; /* a bytearray */
    size_t size;
} output;

/* The frame that completed a PDU. */
typedef struct {
    uint64_t number, ticks;
    int interface;
} origin;

PyObject *written(const output *to);
bool write_frame(output *to, const shape *its, uint64_t ticks, octets frame);
bool write_messages(output *to, routine *on, origin from, const opened *pdu);
bool write_line(output *to, routine *on, origin from, const opened *pdu);

#define SHAPE_CAPSULE "scapy_snow3g.shape"
#define ROUTINE_CAPSULE "scapy_snow3g.routine"

#endif
