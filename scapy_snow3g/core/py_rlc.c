/* The reassembler as Python sees it. See systems/lte_nr/rlc/native.py. */
#include "rlc.h"

static void free_reassembler(PyObject *capsule)
{
    reassembler *it = PyCapsule_GetPointer(capsule, REASSEMBLER_CAPSULE);
    forget_all(it);
    for (size_t i = 0; i < it->recent.total; i++)
        release(&it->recent.at[i].sdu);
    PyMem_Free(it->recent.at);
    PyMem_Free(it->history.at);
    PyMem_Free(it->waiting.runs.at);
    PyMem_Free(it);
}

PyObject *core_reassembler(PyObject *module, PyObject *arguments)
{
    (void)module;
    rlc_format format;
    int extended_li;
    if (!PyArg_ParseTuple(arguments, "ppIp", &format.is_nr, &format.is_am, &format.sn_bits, &extended_li))
        return NULL;
    if (format.sn_bits < 5 || format.sn_bits > 18)
        return PyErr_Format(PyExc_ValueError, "RLC has no %u-bit SN", format.sn_bits);
    format.li_bits = extended_li && format.is_am ? 15 : 11;
    reassembler *it = PyMem_Calloc(1, sizeof *it);
    if (!it)
        return PyErr_NoMemory();
    it->format = format;
    it->window = it->waiting.window = 1 << (format.sn_bits - 1);
    PyObject *capsule = PyCapsule_New(it, REASSEMBLER_CAPSULE, free_reassembler);
    if (!capsule)
        PyMem_Free(it);
    return capsule;
}

static PyObject *sdu_for_python(const piece *pieces, const sdu *whole)
{
    bool traced = true;
    for (size_t i = 0; i < whole->pieces; i++)
        traced &= is_traced(&pieces[i]);
    PyObject *result = traced ? PyList_New(0) : new_bytes((octets){NULL, whole->size});
    uint8_t *out = result && !traced ? (uint8_t *)PyBytes_AsString(result) : NULL;
    for (size_t i = 0; result && i < whole->pieces; i++) {
        if (out)
            out = put(out, pieces[i].data);
        else if (!add_item(result, piece_for_python(&pieces[i])))
            Py_CLEAR(result);
    }
    return result;
}

PyObject *yield_for_python(const harvest *from, const yield *share)
{
    PyObject *sdus = PyList_New(0), *repeats = PyList_New(0), *result = NULL;
    bool fine = sdus && repeats;
    for (size_t i = 0; fine && i < share->sdus; i++) {
        const sdu *whole = &from->sdus.at[share->first_sdu + i];
        fine = add_item(sdus, sdu_for_python(from->pieces.at + whole->first, whole));
    }
    for (size_t i = 0; fine && i < share->repeats; i++) {
        const repeat *each = &from->repeats.at[share->first_repeat + i];
        fine = add_item(repeats, Py_BuildValue("nN", (Py_ssize_t)each->at, piece_for_python(&each->original)));
    }
    if (fine)
        result = Py_BuildValue("OOOn", sdus, repeats, share->overtaken ? Py_True : Py_False, (Py_ssize_t)share->evicted);
    Py_XDECREF(sdus);
    Py_XDECREF(repeats);
    return result;
}

PyObject *core_reassemble(PyObject *module, PyObject *arguments)
{
    (void)module;
    PyObject *capsule, *bytes;
    reassembler *it;
    if (!PyArg_ParseTuple(arguments, "OS", &capsule, &bytes) || !(it = PyCapsule_GetPointer(capsule, REASSEMBLER_CAPSULE)))
        return NULL;
    piece pdu = {octets_of(bytes), PyBytes_CheckExact(bytes) ? NULL : bytes, NULL};
    rlc_pdu parsed;
    if (!parse_rlc(&it->format, &pdu, &parsed))
        return Py_NewRef(Py_None);
    harvest found = {0};
    yield share;
    PyObject *result = feed_rlc(it, &parsed, &found, &share) ? yield_for_python(&found, &share) : NULL;
    free_harvest(&found);
    return result;
}

PyObject *core_is_idle(PyObject *module, PyObject *capsule)
{
    (void)module;
    const reassembler *it = PyCapsule_GetPointer(capsule, REASSEMBLER_CAPSULE);
    return it ? PyBool_FromLong(!it->waiting.runs.total) : NULL;
}
