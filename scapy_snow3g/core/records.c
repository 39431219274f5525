/* Finding a frame in its file, and its route by its headers. */
#include "stages.h"

enum { PACKET_BLOCK = 6, MOST_LENGTHS = 4 };

static uint32_t little32(const uint8_t *in) { return in[0] | (uint32_t)in[1] << 8 | (uint32_t)in[2] << 16 | (uint32_t)in[3] << 24; }

bool read_record(layout kind, octets input, record *found)
{
    const uint8_t *in = input.at;
    if (input.size < 32)
        return false;
    uint32_t (*word)(const uint8_t *) = kind == PCAP_BIG_ENDIAN ? load32 : little32;
    const uint8_t *sizes = in + (kind == PCAPNG ? 20 : 8);
    size_t captured = word(sizes);
    if (captured > LARGEST_FRAME || captured != word(sizes + 4))
        return false;
    if (kind == PCAPNG) {
        *found = (record){{in + 28, captured}, 32 + (captured + 3) / 4 * 4, 0, (uint64_t)word(in + 12) << 32 | word(in + 16), word(in + 8)};
        return word(in) == PACKET_BLOCK && word(in + 4) == found->size && found->size <= input.size;
    }
    *found = (record){{in + 16, captured}, 16 + captured, word(in), word(in + 4), 0};
    return found->size <= input.size;
}

/* As `Shape.key`. */
static PyObject *key_of(const shape *its, octets frame)
{
    uint8_t key[LONGEST_HEADERS + 2 * MOST_LENGTHS];
    size_t size = its->mask.size;
    for (size_t at = 0; at < size; at++)
        key[at] = frame.at[at] & its->mask.at[at];
    for (size_t i = 0; i < its->lengths.size; i++) {
        size_t rest = frame.size - load16(frame.at + its->lengths.at[i]);
        key[size++] = (uint8_t)(rest >> 8), key[size++] = (uint8_t)rest;
    }
    return new_bytes((octets){key, size});
}

PyObject *find_route(PyObject *shapes, octets frame, const shape **matched)
{
    for (Py_ssize_t i = 0, total = PyList_Size(shapes); i < total; i++) {
        const shape *its = *matched = PyCapsule_GetPointer(PyList_GetItem(shapes, i), SHAPE_CAPSULE);
        if (its && frame.size <= its->mask.size + its->trailer)
            continue;
        PyObject *key = its ? key_of(its, frame) : NULL, *route = key ? PyDict_GetItemWithError(its->routes, key) : NULL;
        Py_XDECREF(key);
        if (route || PyErr_Occurred())
            return route;
    }
    return NULL;
}

static void free_shape(PyObject *capsule)
{
    shape *it = PyCapsule_GetPointer(capsule, SHAPE_CAPSULE);
    Py_DECREF(it->arguments);
    PyMem_Free(it);
}

/* Every offset lies within the mask, and so within any frame that matches. */
static bool is_in_range(const shape *it)
{
    size_t size = it->mask.size;
    for (size_t i = 0; i < it->lengths.size; i++)
        if (it->lengths.at[i] + 2u > size)
            return false;
    return size <= LONGEST_HEADERS && it->lengths.size <= MOST_LENGTHS && it->pdu_at <= size && it->packet_at <= size && it->trailer <= LARGEST_FRAME &&
           (!it->udp_at || (it->addresses_at <= it->udp_at && it->udp_at + (size_t)8 <= size)) && it->wrapper.size <= LONGEST_HEADERS &&
           (!it->wrapper_length_at || it->wrapper_length_at + (size_t)2 <= it->wrapper.size) && it->ticks_per_second >= 1;
}

PyObject *core_shape(PyObject *module, PyObject *arguments)
{
    (void)module;
    shape given = {.arguments = arguments}, *it;
    PyObject *mask, *lengths, *wrapper;
    if (!PyArg_ParseTuple(arguments, "SSIIIIISIiiddO!", &mask, &lengths, &given.pdu_at, &given.trailer, &given.packet_at, &given.udp_at,
                          &given.addresses_at, &wrapper, &given.wrapper_length_at, &given.native, &given.exported, &given.ticks_per_second,
                          &given.time_offset, &PyDict_Type, &given.routes))
        return NULL;
    given.mask = octets_of(mask), given.lengths = octets_of(lengths), given.wrapper = octets_of(wrapper);
    if (!is_in_range(&given))
        return PyErr_Format(PyExc_ValueError, "a shape is out of range");
    if (!(it = PyMem_Malloc(sizeof *it)))
        return PyErr_NoMemory();
    *it = given;
    PyObject *capsule = it->capsule = PyCapsule_New(it, SHAPE_CAPSULE, free_shape);
    if (capsule)
        Py_INCREF(arguments);
    else
        PyMem_Free(it);
    return capsule;
}
