/* From Python arguments to a job. */
#include "module.h"

static bool read_number(PyObject *value, uint64_t largest, uint64_t *number)
{
    if (!PyLong_CheckExact(value) && !PyLong_Check(value))
        return false;
    int overflow; /* which gives -1 */
    *number = (uint64_t)PyLong_AsLongLongAndOverflow(value, &overflow);
    return *number <= largest;
}

static bool read_octets(PyObject *value, const uint8_t **octets, size_t *size)
{
    char *start;
    Py_ssize_t length;
    if ((!PyBytes_CheckExact(value) && !PyBytes_Check(value)) || PyBytes_AsStringAndSize(value, &start, &length) < 0)
        return false;
    *octets = (const uint8_t *)start;
    *size = (size_t)length;
    return true;
}

bool read_job(const mode *how, PyObject *const arguments[ARGUMENTS], job *work)
{
    size_t size;
    uint64_t count, context, direction;
    work->key = NULL;
    if (how->key_size && (!read_octets(arguments[KEY], &work->key, &size) || size != how->key_size))
        return false;
    if (!read_octets(arguments[DATA], &work->in, &size) || !read_number(arguments[COUNT], UINT32_MAX, &count) ||
        !read_number(arguments[CONTEXT], how->largest_context, &context) ||
        !read_number(arguments[DIRECTION], 1, &direction))
        return false;
    work->count = (uint32_t)count;
    work->context = (uint32_t)context;
    work->direction = (uint32_t)direction;
    work->bits = 8 * (uint64_t)size;
    if (arguments[BITS] != Py_None && !read_number(arguments[BITS], work->bits, &work->bits))
        return false;
    return work->bits || !how->is_mac;
}

PyObject *new_result(const mode *how, job *work)
{
    PyObject *result = PyBytes_FromStringAndSize(NULL, (Py_ssize_t)result_size(how, work));
    if (result)
        work->out = (uint8_t *)PyBytes_AsString(result);
    return result;
}
