/* What the files that face Python share. Each function of the module is declared here and listed in module.c. */
#ifndef MODULE_H
#define MODULE_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "job.h"

typedef PyObject *module_function(PyObject *module, PyObject *arguments);

module_function core_bind, core_sweep, core_batch, core_crc_reflected;
module_function core_reassembler, core_reassemble, core_is_idle;
module_function core_shape, core_routine, core_resume, core_pause, core_run, core_finish;

/* A mode, and the optional instructions that it may use. */
typedef struct {
    const mode *mode;
    unsigned cpu;
} engine;

/* Drops from `cpu` what this machine lacks. Returns false with an exception set if there is no such mode. */
bool find_engine(PyObject *module, const char *name, unsigned cpu, engine *found);

/* The order of the arguments of one job. */
enum { KEY, DATA, COUNT, CONTEXT, DIRECTION, BITS, ARGUMENTS };

/* Fills in all but `out`, borrowing from the arguments. Returns false, with no exception set, unless they are plain
 * bytes and ints within range: the Python side then converts them or says what is wrong. */
bool read_job(const mode *how, PyObject *const arguments[ARGUMENTS], job *work);

INLINE size_t result_size(const mode *how, const job *work) { return how->is_mac ? MAC_SIZE : job_size(work); }

/* New bytes of the right size, at which `work->out` then points. */
PyObject *new_result(const mode *how, job *work);

#endif
