/* A lane's cipher and MAC. COUNTs come in order, so keystream is made for several PDUs at once. */
#include "lane.h"

enum { AHEAD = 8, BLOCK = 16 };

bool is_set(const keyed *with) { return with->native.mode || with->function; }

/* Takes the reference to `result`. */
static bool copy_result(PyObject *result, uint8_t *out, size_t size)
{
    bool fits = result && PyBytes_Size(result) == (Py_ssize_t)size;
    if (fits)
        memcpy(out, PyBytes_AsString(result), size);
    else if (!PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "an algorithm gave a result of the wrong size");
    Py_XDECREF(result);
    return fits;
}

int check_mac(const lane *on, octets message, uint32_t count)
{
    const keyed *with = &on->sign;
    uint8_t mac[MAC_SIZE];
    job work = {with->key, message.at, mac, 8 * (uint64_t)message.size, count + with->offset, with->context, on->direction};
    if (with->native.mode) {
        with->native.mode->run(&work, 1, with->native.cpu);
    } else {
        PyObject *result = PyObject_CallFunction(with->function, "y#III", message.at, (Py_ssize_t)message.size,
                                                 work.count, work.context, work.direction);
        if (!copy_result(result, mac, MAC_SIZE))
            return -1;
    }
    return memcmp(mac, message.at + message.size, MAC_SIZE) == 0;
}

static void make_natively(const lane *on, const keystreams *ahead)
{
    static const uint8_t zeros[LARGEST_PDU];
    const keyed *with = &on->crypt;
    job jobs[AHEAD];
    for (uint32_t i = 0; i < ahead->total; i++) {
        uint32_t count = ahead->first + i + with->offset;
        jobs[i] = (job){with->key, zeros, ahead->octets + i * ahead->size, 8 * ahead->size, count, with->context, on->direction};
    }
    with->native.mode->run(jobs, ahead->total, with->native.cpu);
}

/* TS 33.401 B.1.3: the counter blocks of all those PDUs go through AES in one call. */
static bool make_with_aes(const lane *on, const keystreams *ahead)
{
    size_t size = ahead->total * ahead->size;
    PyObject *blocks = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)size);
    if (!blocks)
        return false;
    uint8_t *block = (uint8_t *)PyBytes_AsString(blocks);
    for (uint32_t i = 0; i < ahead->total; i++) {
        uint64_t upper = (uint64_t)(ahead->first + i) << 32 | on->crypt.context << 27 | on->direction << 26;
        for (uint64_t number = 0; number < ahead->size / BLOCK; number++, block += BLOCK) {
            store64(block, upper);
            store64(block + 8, number);
        }
    }
    PyObject *result = PyObject_CallFunctionObjArgs(on->crypt.function, blocks, NULL);
    Py_DECREF(blocks);
    return copy_result(result, ahead->octets, size);
}

/* As long as the longest PDU since the last time. A new lane may not last, and so starts with one. */
static bool make_ahead(lane *on, uint32_t count)
{
    keystreams *ahead = &on->ahead;
    size_t size = (ahead->longest + BLOCK - 1) / BLOCK * BLOCK;
    uint32_t total = ahead->total ? (uint32_t)smaller(AHEAD, LARGEST_PDU / size) : 1;
    uint8_t *room = PyMem_Realloc(ahead->octets, total * size);
    if (!room) {
        PyErr_NoMemory();
        return false;
    }
    *ahead = (keystreams){room, size, 0, count, total};
    if (on->crypt.native.mode)
        make_natively(on, ahead);
    return on->crypt.native.mode || make_with_aes(on, ahead);
}

bool decipher(lane *on, octets body, uint32_t count, uint8_t *out)
{
    keystreams *ahead = &on->ahead;
    if (!is_set(&on->crypt)) {
        memcpy(out, body.at, body.size);
        return true;
    }
    ahead->longest = body.size > ahead->longest ? body.size : ahead->longest;
    if ((count - ahead->first >= ahead->total || body.size > ahead->size) && !make_ahead(on, count))
        return false;
    const uint8_t *keystream = ahead->octets + (count - ahead->first) * ahead->size;
    for (size_t at = 0; at < body.size; at++)
        out[at] = body.at[at] ^ keystream[at];
    return true;
}
