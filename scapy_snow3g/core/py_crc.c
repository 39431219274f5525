/* crc_reflected(table, start, data). The table is 256 words of 32 bits in the machine's byte order. */
#include "module.h"

static uint32_t crc_reflected(const char *table, uint32_t value, const uint8_t *data, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        uint32_t entry;
        memcpy(&entry, table + sizeof entry * ((value ^ data[i]) & 0xff), sizeof entry);
        value = value >> 8 ^ entry;
    }
    return value;
}

PyObject *core_crc_reflected(PyObject *module, PyObject *arguments)
{
    const char *table;
    Py_ssize_t table_size;
    unsigned start;
    Py_buffer data;
    (void)module;
    if (!PyArg_ParseTuple(arguments, "y#Iy*:crc_reflected", &table, &table_size, &start, &data))
        return NULL;
    PyObject *result = table_size == 256 * sizeof(uint32_t)
                           ? PyLong_FromUnsignedLong(crc_reflected(table, start, data.buf, (size_t)data.len))
                           : PyErr_Format(PyExc_ValueError, "table must be 1024 octets, not %zd", table_size);
    PyBuffer_Release(&data);
    return result;
}
