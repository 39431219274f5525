/* Opening and closing a lane. The arguments are the fields of `Terms` in express.py. */
#include "lane.h"

static void free_lane(PyObject *capsule)
{
    lane *on = PyCapsule_GetPointer(capsule, LANE_CAPSULE);
    PyObject *held[] = {on->crypt.function, on->sign.function, on->before, on->after, on->boundary, on->pending, on->fcs_owner};
    for (size_t i = 0; i < sizeof held / sizeof *held; i++)
        Py_XDECREF(held[i]);
    PyMem_Free(on->ahead.octets);
    PyMem_Free(on->partial);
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
        with->function = function == Py_None ? NULL : Py_NewRef(function);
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

static bool read_terms(PyObject *module, PyObject *arguments, lane *on)
{
    PyObject *crypt, *sign, *before, *after, *tables;
    int has_mac, alternative_e, backed_off, writes_noise, keyless;
    unsigned long long count, end, page;
    const char *begun;
    Py_ssize_t begun_size;
    if (!PyArg_ParseTuple(arguments, "iIIIIIIpppppO!O!KKKISSSy#", &on->kind, &on->sn_bits, &on->header_size, &on->clear_size,
                          &on->li_size, &on->direction, &on->flags, &has_mac, &alternative_e, &backed_off, &writes_noise, &keyless,
                          &PyTuple_Type, &crypt, &PyTuple_Type, &sign, &count, &end, &page, &on->path, &before, &after, &tables, &begun, &begun_size))
        return false;
    on->has_mac = has_mac, on->alternative_e = alternative_e;
    on->backed_off = backed_off, on->writes_noise = writes_noise, on->keyless = keyless;
    on->count = count, on->end = end, on->page = page;
    on->before = Py_NewRef(before), on->after = Py_NewRef(after), on->fcs_owner = Py_NewRef(tables);
    on->fcs_tables = (const uint32_t(*)[256])PyBytes_AsString(tables);
    unsigned smallest_header = on->kind == LLC_UI ? 3 : on->kind == RLC_AM ? 2 : 1;
    if (on->kind < PDCP || on->kind > LLC_UI || on->sn_bits > 18 || on->header_size < smallest_header || on->header_size > 3 ||
        on->clear_size < on->header_size || on->li_size < 1 || on->li_size > 2 || on->direction > 1 || begun_size > LARGEST_SDU ||
        PyBytes_Size(tables) != 8 * 256 * 4 || PyBytes_Size(before) + PyBytes_Size(after) > LONGEST_COMMENT - 64) {
        PyErr_SetString(PyExc_ValueError, "the terms of a lane are out of range");
        return false;
    }
    return read_keyed(module, crypt, false, &on->crypt) && read_keyed(module, sign, true, &on->sign) && (on->pending = PyList_New(0)) &&
           hold_part(on, (octets){(const uint8_t *)begun, (size_t)begun_size});
}

PyObject *core_open_lane(PyObject *module, PyObject *arguments)
{
    lane *on = PyMem_Calloc(1, sizeof *on);
    if (!on)
        return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(on, LANE_CAPSULE, free_lane);
    if (!capsule)
        PyMem_Free(on);
    else if (!read_terms(module, arguments, on))
        Py_CLEAR(capsule);
    return capsule;
}

PyObject *core_lane_state(PyObject *module, PyObject *capsule)
{
    (void)module;
    lane *on = PyCapsule_GetPointer(capsule, LANE_CAPSULE);
    return on ? Py_BuildValue("KOO", (unsigned long long)on->count, on->boundary ? on->boundary : Py_None, on->pending) : NULL;
}
