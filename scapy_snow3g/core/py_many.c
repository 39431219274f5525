/* sweep() and batch(): many jobs a call, without the GIL. */
#include "module.h"

#include <stdlib.h>

static void run_sweep(const engine *with, job work, uint32_t step, size_t total)
{
    job jobs[64];
    size_t size = result_size(with->mode, &work);
    for (size_t used; (used = smaller(total, sizeof jobs / sizeof *jobs)) != 0; total -= used) {
        for (size_t i = 0; i < used; i++, work.count += step, work.out += size)
            jobs[i] = work;
        with->mode->run(jobs, used, with->cpu);
    }
}

PyObject *core_sweep(PyObject *module, PyObject *arguments)
{
    const char *name;
    unsigned cpu, step;
    Py_ssize_t total;
    PyObject *given[ARGUMENTS] = {[BITS] = Py_None};
    engine with;
    job work;
    if (!PyArg_ParseTuple(arguments, "sIOOOOOIn:sweep", &name, &cpu, &given[KEY], &given[DATA], &given[COUNT],
                          &given[CONTEXT], &given[DIRECTION], &step, &total) ||
        !find_engine(module, name, cpu, &with))
        return NULL;
    if (!read_job(with.mode, given, &work) || total < 0)
        return PyErr_Format(PyExc_ValueError, "sweep takes checked arguments only");
    Py_ssize_t size = (Py_ssize_t)result_size(with.mode, &work);
    if (size && total > PY_SSIZE_T_MAX / size)
        return PyErr_NoMemory();
    PyObject *result = PyBytes_FromStringAndSize(NULL, size * total);
    if (!result)
        return NULL;
    work.out = (uint8_t *)PyBytes_AsString(result);
    Py_BEGIN_ALLOW_THREADS
    run_sweep(&with, work, step, (size_t)total);
    Py_END_ALLOW_THREADS
    return result;
}

static int longest_first(const void *a, const void *b)
{
    uint64_t first = ((const job *)a)->bits, second = ((const job *)b)->bits;
    return (first < second) - (first > second);
}

/* Lanes run until the longest of them ends, so packets of like length should be neighbours. */
static void run_batch(const engine *with, job *jobs, size_t total)
{
    for (size_t i = 1; i < total; i++) {
        if (jobs[i].bits > jobs[i - 1].bits) {
            qsort(jobs, total, sizeof *jobs, longest_first);
            break;
        }
    }
    with->mode->run(jobs, total, with->cpu);
}

/* `columns` has a tuple of `total` entries for each argument that varies, and NULL where `row` has one for all. */
static PyObject *run_columns(const engine *with, PyObject *const columns[BITS], PyObject *row[ARGUMENTS],
                             Py_ssize_t total)
{
    job *jobs = PyMem_Calloc((size_t)total, sizeof *jobs);
    PyObject *results = jobs ? PyList_New(total) : PyErr_NoMemory();
    for (Py_ssize_t i = 0; results && i < total; i++) {
        for (int column = 0; column < BITS; column++)
            if (columns[column])
                row[column] = PyTuple_GetItem(columns[column], i);
        if (!read_job(with->mode, row, &jobs[i])) {
            Py_DECREF(results);
            PyMem_Free(jobs);
            Py_RETURN_NONE;
        }
        PyObject *result = new_result(with->mode, &jobs[i]);
        if (!result || PyList_SetItem(results, i, result) < 0)
            Py_CLEAR(results);
    }
    if (results) {
        Py_BEGIN_ALLOW_THREADS
        run_batch(with, jobs, (size_t)total);
        Py_END_ALLOW_THREADS
    }
    PyMem_Free(jobs);
    return results;
}

/* Not any iterable: one that was used up here could not be checked afterwards. */
static bool is_column(PyObject *value) { return PyList_Check(value) || PyTuple_Check(value) || PyRange_Check(value); }

PyObject *core_batch(PyObject *module, PyObject *arguments)
{
    const char *name;
    unsigned cpu;
    PyObject *row[ARGUMENTS] = {[BITS] = Py_None}, *columns[BITS] = {NULL}, *results = NULL;
    engine with;
    if (!PyArg_ParseTuple(arguments, "sIOOOOO:batch", &name, &cpu, &row[KEY], &row[DATA], &row[COUNT],
                          &row[CONTEXT], &row[DIRECTION]) ||
        !find_engine(module, name, cpu, &with))
        return NULL;
    if (!is_column(row[DATA]) || !is_column(row[COUNT]))
        Py_RETURN_NONE;

    /* The tuples keep keys and packets alive, whatever another thread does to the lists. */
    Py_ssize_t total = PyObject_Size(row[DATA]);
    bool fits = total > 0; /* with no packet, nothing here would look at the other arguments */
    for (int column = 0; column < BITS && fits && !PyErr_Occurred(); column++) {
        if (is_column(row[column])) {
            fits = PyObject_Size(row[column]) == total;
            columns[column] = fits ? PySequence_Tuple(row[column]) : NULL;
            fits = columns[column] && PyTuple_Size(columns[column]) == total;
        }
    }
    if (!PyErr_Occurred())
        results = fits ? run_columns(&with, columns, row, total) : Py_NewRef(Py_None);
    for (int column = 0; column < BITS; column++)
        Py_XDECREF(columns[column]);
    return results;
}
