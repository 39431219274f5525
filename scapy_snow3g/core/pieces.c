#include "pieces.h"

bool grow(void *address_of_items, size_t *room, size_t item_size)
{
    void *items;
    size_t more = *room ? 2 * *room : 4;
    memcpy(&items, address_of_items, sizeof items);
    if (!(items = PyMem_Realloc(items, more * item_size))) {
        PyErr_NoMemory();
        return false;
    }
    memcpy(address_of_items, &items, sizeof items);
    *room = more;
    return true;
}

bool add_item(PyObject *list, PyObject *item)
{
    bool added = item && PyList_Append(list, item) == 0;
    Py_XDECREF(item);
    return added;
}

PyObject *piece_for_python(const piece *it)
{
    if (!is_traced(it))
        return new_bytes(it->data);
    size_t start = offset_in_owner(it);
    return Py_BuildValue("OOnn", it->owner, it->canvas ? it->canvas : Py_None, (Py_ssize_t)start, (Py_ssize_t)(start + it->data.size));
}
