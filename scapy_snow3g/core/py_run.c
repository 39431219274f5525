/* Running input records through their lanes, into the pcapng blocks that capture/writer.py would write. */
#include "lane.h"

enum { PACKET_BLOCK = 6, RECENT = 4, RECENT_OCTETS = 256, DIGESTED_END = 128, PATH_BITS = 24 };

/* What the run keeps from call to call, in a bytearray of the caller's. */
typedef struct {
    struct {
        double time;
        size_t size;
        uint8_t start[RECENT_OCTETS];
    } recent[RECENT];
    size_t next;
} memory;

/* An input interface. Indices are those of the output; `native` is -1 if input frames are left out. */
typedef struct {
    unsigned link_type, exported;
    int native;
    double ticks_per_second;
} interface;

typedef struct {
    octets frame;
    size_t size; /* of the whole record */
    uint64_t ticks;
    uint32_t index;
} record;

typedef struct {
    PyObject *lanes, *header_sizes, *interfaces, *output;
    size_t written;
    int layout; /* 0: little-endian pcapng; 1, 2: pcap, little- and big-endian */
    struct { int64_t tag, digest, origin; } *ledger;
    size_t slots;
    memory *past;
    double duplicate_seconds;
    unsigned long long number, duplicates, last_ticks;
    unsigned last_index;
    interface current;
    uint32_t current_index;
} run;

static uint32_t little32(const uint8_t *in) { return in[0] | (uint32_t)in[1] << 8 | (uint32_t)in[2] << 16 | (uint32_t)in[3] << 24; }

static uint8_t *put32(uint8_t *out, uint32_t word)
{
    for (int at = 0; at < 4; at++)
        *out++ = (uint8_t)(word >> 8 * at);
    return out;
}

static uint8_t *put(uint8_t *out, const void *from, size_t size) { return (uint8_t *)memcpy(out, from, size) + size; }
static uint8_t *pad(uint8_t *out, size_t size) { return put(out, "\0\0\0", -size & 3); }

static uint8_t *put_decimal(uint8_t *out, uint64_t number)
{
    uint8_t digits[20], *first = digits + sizeof digits;
    do
        *--first = (uint8_t)('0' + number % 10);
    while (number /= 10);
    return put(out, first, (size_t)(digits + sizeof digits - first));
}

/* False for a record that is incomplete, cut short, not a packet, or has options. */
static bool read_record(const run *state, octets input, record *found)
{
    const uint8_t *in = input.at;
    if (input.size < 32)
        return false;
    if (state->layout == 0) {
        uint64_t captured = little32(in + 20), size = little32(in + 4);
        *found = (record){{in + 28, (size_t)captured}, (size_t)size, (uint64_t)little32(in + 12) << 32 | little32(in + 16), little32(in + 8)};
        return little32(in) == PACKET_BLOCK && size <= input.size && size == 32 + (captured + 3) / 4 * 4 && captured == little32(in + 24);
    }
    uint32_t (*word)(const uint8_t *) = state->layout == 1 ? little32 : load32;
    uint64_t captured = word(in + 8);
    *found = (record){{in + 16, (size_t)captured}, (size_t)(16 + captured), word(in) * (uint64_t)state->current.ticks_per_second + word(in + 4), 0};
    return 16 + captured <= input.size && captured == word(in + 12);
}

static taking use_interface(run *state, uint32_t index)
{
    PyObject *given = (Py_ssize_t)index < PyList_Size(state->interfaces) ? PyList_GetItem(state->interfaces, index) : Py_None;
    interface *to = &state->current;
    if (given == Py_None)
        return NOT_OURS;
    state->current_index = index;
    return PyArg_ParseTuple(given, "IiId", &to->link_type, &to->native, &to->exported, &to->ticks_per_second) ? TAKEN : FAILED;
}

static lane *lane_at(const run *state, const uint8_t *key, size_t size)
{
    PyObject *text = PyBytes_FromStringAndSize((const char *)key, (Py_ssize_t)size);
    PyObject *capsule = text ? PyDict_GetItemWithError(state->lanes, text) : NULL;
    Py_XDECREF(text);
    return capsule ? PyCapsule_GetPointer(capsule, LANE_CAPSULE) : NULL;
}

static lane *find_lane(const run *state, const datagram *found, octets *pdu)
{
    uint8_t key[GB_KEY_SIZE];
    if (found->payload.at[0] == 0)
        return found->may_be_gb && find_llc(found->payload, key, pdu) ? lane_at(state, key, sizeof key) : NULL;
    const uint8_t *sizes = (const uint8_t *)PyBytes_AsString(state->header_sizes);
    for (lane *on; *sizes && !PyErr_Occurred(); sizes++) {
        if (*sizes < found->payload.size && (on = lane_at(state, found->payload.at, *sizes))) {
            *pdu = after(found->payload, *sizes);
            return on;
        }
    }
    return NULL;
}

static bool is_duplicate(const run *state, octets packet, double time)
{
    for (size_t i = 0; i < RECENT; i++) {
        double apart = time - state->past->recent[i].time;
        if (state->past->recent[i].size == packet.size && apart <= state->duplicate_seconds && -apart <= state->duplicate_seconds &&
            memcmp(state->past->recent[i].start, packet.at, smaller(packet.size, RECENT_OCTETS)) == 0)
            return true;
    }
    return false;
}

static void remember(run *state, octets packet, double time)
{
    size_t slot = state->past->next++ % RECENT;
    state->past->recent[slot].time = time;
    state->past->recent[slot].size = packet.size;
    memcpy(state->past->recent[slot].start, packet.at, smaller(packet.size, RECENT_OCTETS));
}

/* As Ledger.enter does. A COUNT that is there already is for the engine to look into. */
static taking enter_in_ledger(run *state, const lane *on, octets plaintext)
{
    int64_t tag = (int64_t)(on->page + on->count);
    size_t slot = (size_t)tag % state->slots;
    if (state->ledger[slot].tag == tag)
        return NOT_OURS;
    uint8_t ends[2 * DIGESTED_END];
    if (plaintext.size > sizeof ends) {
        put(put(ends, plaintext.at, DIGESTED_END), plaintext.at + plaintext.size - DIGESTED_END, DIGESTED_END);
        plaintext = (octets){ends, sizeof ends};
    }
    PyObject *digested = PyBytes_FromStringAndSize((const char *)plaintext.at, (Py_ssize_t)plaintext.size);
    if (!digested)
        return FAILED;
    state->ledger[slot].tag = tag;
    state->ledger[slot].digest = PyObject_Hash(digested);
    state->ledger[slot].origin = (int64_t)((state->number + 1) << PATH_BITS | on->path);
    Py_DECREF(digested);
    return TAKEN;
}

/* A packet block: `header`, then `data`, with a comment unless that is empty. */
static bool write_block(run *state, unsigned index, uint64_t ticks, octets header, octets data, octets comment)
{
    size_t captured = header.size + data.size;
    size_t size = 32 + (captured + 3) / 4 * 4 + (comment.size ? 8 + (comment.size + 3) / 4 * 4 : 0);
    size_t room = (size_t)PyByteArray_Size(state->output);
    if (state->written + size > room && PyByteArray_Resize(state->output, (Py_ssize_t)(2 * room + size)) < 0)
        return false;
    uint8_t *out = (uint8_t *)PyByteArray_AsString(state->output) + state->written;
    uint32_t words[] = {PACKET_BLOCK, (uint32_t)size, index, (uint32_t)(ticks >> 32), (uint32_t)ticks, (uint32_t)captured, (uint32_t)captured};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        out = put32(out, words[i]);
    out = pad(put(put(out, header.at, header.size), data.at, data.size), captured);
    if (comment.size)
        out = put32(pad(put(put32(out, 1 | (uint32_t)comment.size << 16), comment.at, comment.size), comment.size), 0);
    put32(out, (uint32_t)size);
    state->written += size;
    return true;
}

static bool write_messages(run *state, const lane *on, uint64_t ticks, const opened *result)
{
    static const uint8_t IP[] = "\0\x0c\0\4ip\0\0\0\0\0", IPV6[] = "\0\x0c\0\x08ipv6\0\0\0\0\0\0\0", DATA[] = "\0\x0c\0\x08" "data\0\0\0\0\0\0\0";
    uint8_t comment[LONGEST_COMMENT], *end = put_decimal(put(comment, "frame ", 6), state->number);
    end = put_decimal(put(end, PyBytes_AsString(on->before), (size_t)PyBytes_Size(on->before)), on->count);
    end = put(end, PyBytes_AsString(on->after), (size_t)PyBytes_Size(on->after));
    for (size_t i = 0; i < result->total; i++) {
        octets packet = result->packets[i];
        octets header = on->backed_off ? (octets){DATA, sizeof DATA} : packet.at[0] >> 4 == 4 ? (octets){IP, sizeof IP} : (octets){IPV6, sizeof IPV6};
        if (!write_block(state, state->current.exported, ticks, header, packet, (octets){comment, (size_t)(end - comment)}))
            return false;
    }
    return true;
}

static taking take_record(run *state, const record *in, opened *result)
{
    datagram found;
    octets pdu, nothing = {in->frame.at, 0};
    lane *on = find_datagram(state->current.link_type, in->frame, &found) ? find_lane(state, &found, &pdu) : NULL;
    if (!on)
        return PyErr_Occurred() ? FAILED : NOT_OURS;
    double time = (double)in->ticks / state->current.ticks_per_second;
    taking taken = on->count < on->end ? open_pdu(on, pdu, (uint32_t)on->count, result) : NOT_OURS;
    if (taken == TAKEN && !on->backed_off)
        taken = enter_in_ledger(state, on, result->plaintext);
    bool duplicate = taken == NOT_OURS && is_duplicate(state, found.packet, time);
    if (taken != TAKEN && !duplicate)
        return taken;
    state->number++;
    state->last_ticks = in->ticks, state->last_index = in->index;
    if (state->current.native >= 0 && !write_block(state, (unsigned)state->current.native, in->ticks, nothing, in->frame, nothing))
        return FAILED;
    state->duplicates += duplicate;
    if (duplicate)
        return TAKEN;
    remember(state, found.packet, time);
    return (!result->total || write_messages(state, on, in->ticks, result)) && commit(on, pdu, result) ? TAKEN : FAILED;
}

static taking take_records(run *state, octets *input)
{
    opened result;
    record in;
    taking taken = state->layout ? use_interface(state, 0) : TAKEN;
    while (taken == TAKEN && read_record(state, *input, &in)) {
        if (in.index != state->current_index || !state->current.ticks_per_second)
            taken = use_interface(state, in.index);
        if (taken == TAKEN && (taken = take_record(state, &in, &result)) == TAKEN)
            *input = after(*input, in.size);
    }
    return taken;
}

PyObject *core_run_lanes(PyObject *module, PyObject *arguments)
{
    (void)module;
    run state = {0};
    const char *data;
    Py_ssize_t size, at;
    PyObject *past, *ledger;
    if (!PyArg_ParseTuple(arguments, "y#nKiO!O!SYYYd", &data, &size, &at, &state.number, &state.layout, &PyList_Type, &state.interfaces,
                          &PyDict_Type, &state.lanes, &state.header_sizes, &state.output, &past, &ledger, &state.duplicate_seconds))
        return NULL;
    state.slots = (size_t)PyByteArray_Size(ledger) / sizeof *state.ledger;
    if (at < 0 || at > size || !state.slots || PyByteArray_Size(past) < (Py_ssize_t)sizeof(memory))
        return PyErr_Format(PyExc_ValueError, "the arguments of a run are out of range");
    state.past = (memory *)PyByteArray_AsString(past);
    state.ledger = (void *)PyByteArray_AsString(ledger);
    octets input = {(const uint8_t *)data + at, (size_t)(size - at)};
    if (take_records(&state, &input) == FAILED)
        return NULL;
    return Py_BuildValue("nKnKIK", size - (Py_ssize_t)input.size, state.number, (Py_ssize_t)state.written, state.duplicates, state.last_index, state.last_ticks);
}
