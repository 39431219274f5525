/* bind(): built-in functions that handle one PDU a call, with no Python frame in between. */
#include "module.h"

typedef struct {
    engine engine;
    PyObject *check; /* Mode.check */
    PyObject *key;   /* None if each call brings its own */
} binding;

/* Below this many octets, handing over the GIL costs more than it frees. */
enum { LONG_JOB = 16384 };

static PyObject *run_one(const engine *with, job *work)
{
    PyObject *result = new_result(with->mode, work);
    if (!result)
        return NULL;
    PyThreadState *thread = job_size(work) >= LONG_JOB ? PyEval_SaveThread() : NULL;
    with->mode->run(work, 1, with->cpu);
    if (thread)
        PyEval_RestoreThread(thread);
    if (!with->mode->is_mac && work->bits % 8)
        work->out[work->bits / 8] &= (uint8_t)(0xff00 >> work->bits % 8);
    return result;
}

static PyObject *check_and_run(const binding *bound, PyObject *const given[ARGUMENTS])
{
    PyObject *checked = PyObject_CallFunctionObjArgs(bound->check, given[KEY], given[DATA], given[COUNT],
                                                     given[CONTEXT], given[DIRECTION], given[BITS], NULL);
    if (!checked)
        return NULL;
    PyObject *plain[ARGUMENTS], *result = NULL;
    job work;
    if (PyArg_UnpackTuple(checked, "check", ARGUMENTS, ARGUMENTS, &plain[KEY], &plain[DATA], &plain[COUNT],
                          &plain[CONTEXT], &plain[DIRECTION], &plain[BITS])) {
        if (read_job(bound->engine.mode, plain, &work))
            result = run_one(&bound->engine, &work);
        else
            PyErr_SetString(PyExc_ValueError, "check passed arguments that the C core cannot take");
    }
    Py_DECREF(checked);
    return result;
}

static PyObject *call(PyObject *capsule, PyObject *const *given, Py_ssize_t total)
{
    const binding *bound = PyCapsule_GetPointer(capsule, NULL);
    PyObject *arguments[ARGUMENTS] = {[KEY] = bound->key, [BITS] = Py_None};
    Py_ssize_t first = bound->key == Py_None ? KEY : DATA;
    if (first + total != BITS && first + total != ARGUMENTS)
        return PyErr_Format(PyExc_TypeError, "expected %sdata, count, context, direction and optionally bits",
                            first == KEY ? "key, " : "");
    for (Py_ssize_t i = 0; i < total; i++)
        arguments[first + i] = given[i];
    job work;
    if (read_job(bound->engine.mode, arguments, &work))
        return run_one(&bound->engine, &work);
    return check_and_run(bound, arguments);
}

static void release(PyObject *capsule)
{
    binding *bound = PyCapsule_GetPointer(capsule, NULL);
    Py_DECREF(bound->check);
    Py_DECREF(bound->key);
    PyMem_Free(bound);
}

PyObject *core_bind(PyObject *module, PyObject *arguments)
{
    static PyMethodDef definition = {"run", (PyCFunction)(void (*)(void))call, METH_FASTCALL, NULL};
    const char *name;
    unsigned cpu;
    binding wanted;
    if (!PyArg_ParseTuple(arguments, "sIOO:bind", &name, &cpu, &wanted.check, &wanted.key) ||
        !find_engine(module, name, cpu, &wanted.engine))
        return NULL;
    binding *bound = PyMem_Malloc(sizeof *bound);
    if (!bound)
        return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(bound, NULL, release);
    if (!capsule) {
        PyMem_Free(bound);
        return NULL;
    }
    *bound = (binding){wanted.engine, Py_NewRef(wanted.check), Py_NewRef(wanted.key)};
    PyObject *function = PyCFunction_NewEx(&definition, capsule, NULL);
    Py_DECREF(capsule);
    return function;
}
