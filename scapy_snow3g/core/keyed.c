/* A routine's cipher and MAC. COUNTs come mostly in order, so keystream is made for several PDUs at once. */
#include "stages.h"

enum { AHEAD = 16, BLOCK = 16 };

/* Takes the reference to `result`, and gives it back if it is bytes of that size. */
static PyObject *sized(PyObject *result, size_t size)
{
    if (!result || PyBytes_Size(result) == (Py_ssize_t)size)
        return result;
    Py_DECREF(result);
    return PyErr_Format(PyExc_ValueError, "an algorithm gave a result of the wrong size");
}

bool compute_mac(const routine *on, octets message, uint32_t count, uint8_t mac[MAC_SIZE])
{
    const keyed *with = &on->sign;
    job work = {with->key, message.at, mac, 8 * (uint64_t)message.size, count + with->offset, with->context, on->direction};
    if (with->native.mode) {
        with->native.mode->run(&work, 1, with->native.cpu);
        return true;
    }
    PyObject *result = sized(PyObject_CallFunction(with->function, "y#III", message.at, (Py_ssize_t)message.size, work.count, work.context, work.direction), MAC_SIZE);
    if (result)
        put(mac, octets_of(result));
    Py_XDECREF(result);
    return result != NULL;
}

int check_mac(const routine *on, octets message, uint32_t count)
{
    uint8_t mac[MAC_SIZE];
    return compute_mac(on, message, count, mac) ? memcmp(mac, message.at + message.size, MAC_SIZE) == 0 : -1;
}

static void make_natively(const routine *on, const keystreams *ahead, uint8_t *out)
{
    static const uint8_t zeros[LARGEST_PDU];
    const keyed *with = &on->crypt;
    job jobs[AHEAD];
    for (uint32_t i = 0; i < ahead->total; i++)
        jobs[i] = (job){with->key, zeros, out + i * ahead->size, 8 * ahead->size, ahead->first + i + with->offset, with->context, on->direction};
    with->native.mode->run(jobs, ahead->total, with->native.cpu);
}

/* TS 33.401 B.1.3. Those of all the PDUs then go through AES in one call. */
static void make_counter_blocks(const routine *on, const keystreams *ahead, uint8_t *out)
{
    for (uint32_t i = 0; i < ahead->total; i++) {
        uint64_t upper = (uint64_t)(ahead->first + i) << 32 | on->crypt.context << 27 | on->direction << 26;
        for (uint64_t number = 0, blocks = ahead->size / BLOCK; number < blocks; number++, out += BLOCK) {
            store64(out, upper);
            store64(out + 8, number);
        }
    }
}

static PyObject *make(const routine *on, const keystreams *ahead)
{
    PyObject *made = new_bytes((octets){NULL, ahead->total * ahead->size});
    if (made)
        (on->crypt.native.mode ? make_natively : make_counter_blocks)(on, ahead, (uint8_t *)PyBytes_AsString(made));
    if (!made || on->crypt.native.mode)
        return made;
    PyObject *result = PyObject_CallFunctionObjArgs(on->crypt.function, made, NULL);
    Py_DECREF(made);
    return sized(result, ahead->total * ahead->size);
}

static size_t whole_blocks(size_t size) { return (size + BLOCK - 1) / BLOCK * BLOCK; }

bool apply_keystream(routine *on, uint32_t count, uint8_t *data, size_t size)
{
    if (!is_set(&on->crypt))
        return true;
    keystreams *ahead = &on->ahead, single = {NULL, whole_blocks(size), 0, count, 1};
    ahead->longest = size > ahead->longest ? size : ahead->longest;
    if (count - ahead->first >= ahead->total || size > ahead->size) {
        if (count < on->next) { /* a late PDU does not displace what is made */
            ahead = &single;
        } else { /* as long as the longest since the last time; a routine may not last, and so starts with one */
            size_t each = whole_blocks(ahead->longest);
            Py_XDECREF(ahead->bytes);
            *ahead = (keystreams){NULL, each, size, count, ahead->total ? (uint32_t)smaller(AHEAD, LARGEST_PDU / each) : 1};
        }
        if (!(ahead->bytes = make(on, ahead))) {
            ahead->total = 0;
            return false;
        }
    }
    const uint8_t *keystream = octets_of(ahead->bytes).at + (count - ahead->first) * ahead->size;
    for (size_t at = 0; at < size; at++)
        data[at] ^= keystream[at];
    Py_XDECREF(single.bytes);
    return true;
}
