/* Making, resuming and pausing a routine. See pipeline/routines.py. */
#include "stages.h"

static void drop_buffers(routine *on)
{
    Py_CLEAR(on->ahead.bytes);
    Py_CLEAR(on->boundary);
    PyMem_Free(on->partial);
    on->ahead = (keystreams){0};
    on->partial = NULL, on->partial_size = 0;
    on->left = on->in_a_row = 0;
}

static void free_routine(PyObject *capsule)
{
    routine *on = PyCapsule_GetPointer(capsule, ROUTINE_CAPSULE);
    drop_buffers(on);
    for (size_t i = 0; i < CONTENTS; i++)
        Py_XDECREF(on->templates[i].owner);
    Py_XDECREF(on->pending);
    Py_XDECREF(on->arguments);
    PyMem_Free(on);
}

/* From (mode, key, function, offset, context), where the mode is None unless it is the C core's. */
static bool read_keyed(PyObject *module, PyObject *given, bool is_mac, keyed *with)
{
    const char *name, *key;
    Py_ssize_t key_size;
    PyObject *function;
    if (!PyArg_ParseTuple(given, "zy#OII", &name, &key, &key_size, &function, &with->offset, &with->context))
        return false;
    if (!name) {
        with->function = function == Py_None ? NULL : function;
        return true;
    }
    if (!find_engine(module, name, ~0u, &with->native))
        return false;
    const mode *how = with->native.mode;
    if (how->is_mac != is_mac || how->key_size != (size_t)key_size) {
        PyErr_Format(PyExc_ValueError, "%s does not fit its role or its key", name);
        return false;
    }
    memcpy(with->key, key, how->key_size);
    return true;
}

static bool read_terms(PyObject *module, PyObject *arguments, routine *on)
{
    PyObject *crypt, *sign, *tables;
    on->arguments = Py_NewRef(arguments);
    if (!PyArg_ParseTuple(arguments, "iIIpiIIIIppppIpO!O!KSOO", &on->kind, &on->clear_size, &on->li_size, &on->alternative_e, &on->expects,
                          &on->flags, &on->sn_bits, &on->header_size, &on->direction, &on->has_mac, &on->writes_noise, &on->keyless, &on->may_leap,
                          &on->window, &on->may_be_late, &PyTuple_Type, &crypt, &PyTuple_Type, &sign, &on->page, &tables, &on->owner, &on->render))
        return false;
    on->fcs_tables = octets_of(tables);
    unsigned smallest_header = on->kind == LLC_UI ? 3 : on->kind == RLC_AM ? 2 : 1;
    if (on->kind < PDCP || on->kind > LLC_UI || on->expects < OPENS || on->expects > (on->kind == PDCP ? IS_UNSIGNED : FAILS) || on->sn_bits > 18 ||
        on->header_size < smallest_header || on->header_size > 3 || on->clear_size < on->header_size || on->clear_size > 4 || on->li_size < 1 ||
        on->li_size > 2 || on->direction > 1 || (on->kind == LLC_UI && on->fcs_tables.size != 8 * 256 * 4)) {
        PyErr_SetString(PyExc_ValueError, "the terms of a routine are out of range");
        return false;
    }
    return read_keyed(module, crypt, false, &on->crypt) && (!on->has_mac || read_keyed(module, sign, true, &on->sign)) && (on->pending = PyList_New(0));
}

PyObject *core_routine(PyObject *module, PyObject *arguments)
{
    routine *on = PyMem_Calloc(1, sizeof *on);
    if (!on)
        return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(on, ROUTINE_CAPSULE, free_routine);
    if (!capsule)
        PyMem_Free(on);
    else if (!read_terms(module, arguments, on))
        Py_CLEAR(capsule);
    return capsule;
}

PyObject *core_resume(PyObject *module, PyObject *arguments)
{
    (void)module;
    PyObject *capsule, *begun;
    unsigned long long next, left;
    routine *on;
    if (!PyArg_ParseTuple(arguments, "OKKS", &capsule, &next, &left, &begun) || !(on = PyCapsule_GetPointer(capsule, ROUTINE_CAPSULE)))
        return NULL;
    if (next > UINT32_MAX + 1ull || PyBytes_Size(begun) > LARGEST_PDU)
        return PyErr_Format(PyExc_ValueError, "a routine is out of range");
    drop_buffers(on);
    on->next = next, on->left = left;
    return hold_part(on, octets_of(begun)) ? Py_NewRef(Py_None) : NULL;
}

PyObject *core_pause(PyObject *module, PyObject *capsule)
{
    (void)module;
    routine *on = PyCapsule_GetPointer(capsule, ROUTINE_CAPSULE);
    if (!on)
        return NULL;
    PyObject *result = Py_BuildValue("KKKKON", on->next, on->left, on->first, on->in_a_row, on->boundary ? on->boundary : Py_None, PyList_AsTuple(on->pending));
    drop_buffers(on);
    if (result && PyList_SetSlice(on->pending, 0, PY_SSIZE_T_MAX, NULL) < 0)
        Py_CLEAR(result);
    return result;
}
