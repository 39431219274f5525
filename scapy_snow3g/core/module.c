/* The module scapy_snow3g.crypto._core. Its types are in _core.pyi. */
#include "module.h"

static PyMethodDef functions[] = {
    {"bind", core_bind, METH_VARARGS, "A function that runs a mode on one PDU, under the key if one is given."},
    {"sweep", core_sweep, METH_VARARGS, "The results for one PDU under a series of counts."},
    {"batch", core_batch, METH_VARARGS, "The results for many PDUs, or None if an argument needs checking."},
    {"crc_reflected", core_crc_reflected, METH_VARARGS, "A reflected CRC of up to 32 bits, from its table."},
    {"reassembler", core_reassembler, METH_VARARGS, "A reassembler for one direction of an LTE or NR RLC bearer."},
    {"reassemble", core_reassemble, METH_VARARGS, "What a PDU yields, or None if it is malformed."},
    {"is_idle", core_is_idle, METH_O, "Whether no piece of an SDU is waiting."},
    {"shape", core_shape, METH_VARARGS, "A shape of frames, with its routes."},
    {"routine", core_routine, METH_VARARGS, "What is done to each routine PDU of one receiver."},
    {"resume", core_resume, METH_VARARGS, "Tells a routine where its receiver stands."},
    {"pause", core_pause, METH_O, "Stops a routine, and tells how far it has come."},
    {"run", core_run, METH_VARARGS, "Takes records for as long as they are routine."},
    {"finish", core_finish, METH_VARARGS, "The output for frames that were rewritten."},
    {NULL, NULL, 0, NULL},
};

typedef struct {
    unsigned cpu; /* set once, on import */
} module_state;

bool find_engine(PyObject *module, const char *name, unsigned cpu, engine *found)
{
    const module_state *state = PyModule_GetState(module);
    for (const mode *row = MODES; row->name; row++) {
        if (strcmp(row->name, name) == 0) {
            *found = (engine){row, cpu & state->cpu};
            return true;
        }
    }
    PyErr_Format(PyExc_ValueError, "the C core has no mode %s", name);
    return false;
}

static PyObject *mode_names(void)
{
    Py_ssize_t total = 0;
    while (MODES[total].name)
        total++;
    PyObject *names = PyTuple_New(total);
    for (Py_ssize_t i = 0; names && i < total; i++) {
        PyObject *name = PyUnicode_FromString(MODES[i].name);
        if (!name || PyTuple_SetItem(names, i, name) < 0)
            Py_CLEAR(names);
    }
    return names;
}

static int set_up(PyObject *module)
{
    module_state *state = PyModule_GetState(module);
    state->cpu = cpu_features();
    PyObject *names = mode_names();
    bool failed = PyModule_AddObjectRef(module, "MODES", names) < 0 ||
                  PyModule_AddIntConstant(module, "CPU", (long)state->cpu) < 0 ||
                  PyModule_AddIntConstant(module, "CLMUL", CPU_CLMUL) < 0 ||
                  PyModule_AddIntConstant(module, "AVX2", CPU_AVX2) < 0 ||
                  PyModule_AddIntConstant(module, "VAES", CPU_VAES) < 0 ||
                  PyModule_AddIntConstant(module, "VBMI", CPU_VBMI) < 0;
    Py_XDECREF(names);
    return failed ? -1 : 0;
}

static PyModuleDef_Slot slots[] = {{Py_mod_exec, (void *)set_up}, {0, NULL}};

static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "scapy_snow3g.crypto._core",
    .m_doc = "SNOW 3G, KASUMI and ZUC, and the stages of the fast path.",
    .m_size = sizeof(module_state),
    .m_methods = functions,
    .m_slots = slots,
};

PyMODINIT_FUNC PyInit__core(void) { return PyModuleDef_Init(&definition); }
