/* Runs of octets, and lists that grow. Whatever can fail here returns false with a Python exception set. */
#ifndef PIECES_H
#define PIECES_H

#include "module.h"

typedef struct {
    const uint8_t *at;
    size_t size;
} octets;

INLINE octets after(octets whole, size_t skipped) { return (octets){whole.at + skipped, whole.size - skipped}; }
INLINE octets octets_of(PyObject *bytes) { return (octets){(const uint8_t *)PyBytes_AsString(bytes), (size_t)PyBytes_Size(bytes)}; }
INLINE PyObject *new_bytes(octets from) { return PyBytes_FromStringAndSize((const char *)from.at, (Py_ssize_t)from.size); }
INLINE unsigned load16(const uint8_t *in) { return (unsigned)in[0] << 8 | in[1]; }
INLINE uint8_t *put(uint8_t *out, octets from) { return (uint8_t *)memcpy(out, from.at, from.size) + from.size; }

#define LIST(type) struct { type *at; size_t total, room; }
#define APPEND(list, ...) \
    (((list).total < (list).room || grow(&(list).at, &(list).room, sizeof *(list).at)) && ((list).at[(list).total++] = (__VA_ARGS__), true))
bool grow(void *address_of_items, size_t *room, size_t item_size);

/* Appends to a Python list, and takes the reference to `item`, which may be NULL. */
bool add_item(PyObject *list, PyObject *item);

/* Octets within the bytes `owner`; or, without one, within the input at hand. While a capture is rewritten they are
 * traced: `owner` is a `Traced`, or else a frame as it was captured, and `canvas` the bytearray that it is changed in. */
typedef struct {
    octets data;
    PyObject *owner, *canvas;
} piece;

INLINE bool is_traced(const piece *it) { return it->canvas || (it->owner && !PyBytes_CheckExact(it->owner)); }
INLINE piece part_of(const piece *whole, size_t start, size_t size) { return (piece){{whole->data.at + start, size}, whole->owner, whole->canvas}; }
INLINE piece hold(piece it) { return (piece){it.data, Py_XNewRef(it.owner), Py_XNewRef(it.canvas)}; }
INLINE size_t offset_in_owner(const piece *it) { return (size_t)(it->data.at - (const uint8_t *)PyBytes_AsString(it->owner)); }

INLINE void release(const piece *it)
{
    Py_XDECREF(it->owner);
    Py_XDECREF(it->canvas);
}

/* Its octets as bytes; or if it is traced, the arguments of `traced.place`. */
PyObject *piece_for_python(const piece *it);

#endif
