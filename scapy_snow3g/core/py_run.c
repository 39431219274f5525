/* Taking records for as long as they are routine. The arguments are those that pipeline/fast_path.py gives. */
#include "take.h"

enum { RECENT = 4 };

/* The latest packets of capture/duplicates.py, newest first. */
typedef struct {
    piece packet;
    double time;
} sighting;

typedef struct {
    taker stages;
    layout layout;
    PyObject *interfaces, *packets, *times; /* the last two are Python's sightings, from before this run */
    sighting recent[RECENT];
    size_t recent_total, sighted;
    double duplicate_seconds;
    unsigned long long number, duplicates, octets, ticks;
    unsigned interface;
    bool is_unknown; /* the frame that ended the run has no route */
} run;

static bool load_sightings(run *it)
{
    Py_ssize_t total = PySequence_Size(it->packets);
    for (Py_ssize_t i = 0; i < total && i < RECENT && !PyErr_Occurred(); i++) {
        PyObject *entry = PySequence_GetItem(it->packets, i), *time = entry ? PySequence_GetItem(it->times, i) : NULL;
        PyObject *packet = time ? PyTuple_GetItem(entry, 0) : NULL;
        if (packet && PyBytes_Size(packet) >= 0)
            it->recent[it->recent_total++] = (sighting){hold((piece){octets_of(packet), packet, NULL}), PyFloat_AsDouble(time)};
        Py_XDECREF(entry);
        Py_XDECREF(time);
    }
    it->packets = NULL;
    return !PyErr_Occurred();
}

/* As `Duplicates.is_repeated`. */
static bool is_repeated(const run *it, const sighting *new)
{
    for (const sighting *old = it->recent; old < it->recent + it->recent_total; old++)
        if (old->packet.data.size == new->packet.data.size && memcmp(old->packet.data.at, new->packet.data.at, new->packet.data.size) == 0)
            return new->time - old->time <= it->duplicate_seconds && old->time - new->time <= it->duplicate_seconds;
    return false;
}

static void add_sighting(run *it, sighting new)
{
    if (it->recent_total == RECENT)
        release(&it->recent[--it->recent_total].packet);
    memmove(it->recent + 1, it->recent, it->recent_total++ * sizeof new);
    it->recent[0] = (sighting){hold(new.packet), new.time};
    it->sighted++;
}

/* Those that Python has not seen, oldest first. */
static PyObject *new_sightings(const run *it)
{
    PyObject *list = PyList_New(0);
    for (size_t i = smaller(it->sighted, RECENT); list && i--;)
        if (!add_item(list, Py_BuildValue("Nd", piece_for_python(&it->recent[i].packet), it->recent[i].time)))
            Py_CLEAR(list);
    return list;
}

static bool trace(piece *frame)
{
    frame->owner = new_bytes(frame->data);
    frame->canvas = frame->owner ? PyByteArray_FromStringAndSize((const char *)frame->data.at, (Py_ssize_t)frame->data.size) : NULL;
    if (frame->canvas)
        frame->data = octets_of(frame->owner);
    return frame->canvas != NULL;
}

static taking take_record(run *it, const record *in)
{
    taker *stages = &it->stages;
    const shape *its = NULL;
    PyObject *shapes = in->interface < (size_t)PyList_Size(it->interfaces) ? PyList_GetItem(it->interfaces, in->interface) : NULL;
    PyObject *route = shapes ? find_route(shapes, in->frame, &its) : NULL;
    if (!route)
        return (it->is_unknown = !PyErr_Occurred()) ? UNUSUAL : FAILED;
    uint64_t ticks = in->seconds ? in->seconds * (uint32_t)its->ticks_per_second + in->ticks : in->ticks;
    stages->from = (origin){it->number + 1, ticks, its->exported};
    stages->frame = (piece){in->frame, NULL, NULL};
    if ((it->packets && !load_sightings(it)) || (stages->form == REWRITTEN && !trace(&stages->frame)))
        return FAILED;
    sighting new = {part_of(&stages->frame, its->packet_at, in->frame.size - its->packet_at), its->time_offset + (double)ticks / its->ticks_per_second};
    bool repeated = is_repeated(it, &new);
    size_t size_before = stages->out.size;
    if (stages->form == MESSAGES && its->native >= 0 && !write_frame(&stages->out, its, ticks, in->frame))
        return FAILED;
    taking taken = !repeated ? take_frame(stages, its, route) : stages->form == REWRITTEN ? UNUSUAL : TAKEN;
    if (taken != TAKEN) {
        stages->out.size = size_before;
        return taken;
    }
    if (!repeated)
        add_sighting(it, new);
    release(&stages->frame);
    stages->frame = (piece){0};
    it->number++, it->duplicates += repeated, it->octets += in->frame.size;
    it->ticks = ticks, it->interface = in->interface;
    return TAKEN;
}

static void free_run(run *it)
{
    taker *stages = &it->stages;
    while (it->recent_total)
        release(&it->recent[--it->recent_total].packet);
    release(&stages->frame);
    free_harvest(&stages->sdus);
    PyMem_Free(stages->channels.at);
    PyMem_Free(stages->units.at);
    PyMem_Free(stages->steps.at);
}

PyObject *core_run(PyObject *module, PyObject *arguments)
{
    (void)module;
    run it = {0};
    taker *stages = &it.stages;
    PyObject *data, *ledger;
    Py_ssize_t at;
    int kind, wanted;
    if (!PyArg_ParseTuple(arguments, "SnKiO!O!O!iOYYOOd", &data, &at, &it.number, &kind, &PyList_Type, &it.interfaces, &PyList_Type, &stages->runs,
                          &PyList_Type, &stages->drafts, &wanted, &stages->ask, &stages->out.buffer, &ledger, &it.packets, &it.times, &it.duplicate_seconds))
        return NULL;
    it.layout = (layout)kind, stages->form = (form)wanted;
    stages->ledger = (ledger_slot *)PyByteArray_AsString(ledger);
    stages->slots = (size_t)PyByteArray_Size(ledger) / sizeof(ledger_slot);
    if (at < 0 || at > PyBytes_Size(data) || !stages->slots || stages->slots & (stages->slots - 1))
        return PyErr_Format(PyExc_ValueError, "the arguments of a run are out of range");
    octets input = after(octets_of(data), (size_t)at);
    record in;
    taking taken = TAKEN;
    while (read_record(it.layout, input, &in) && (taken = take_record(&it, &in)) == TAKEN)
        input = after(input, in.size);
    PyObject *result = NULL;
    if (taken != FAILED)
        result = Py_BuildValue("nKIKKNKKKNOO", PyBytes_Size(data) - (Py_ssize_t)input.size, it.number, it.interface, it.ticks, it.octets,
                               written(&stages->out), it.duplicates, stages->evicted,
                               stages->first_eviction, new_sightings(&it), it.is_unknown ? Py_True : Py_False, stages->frame.canvas ? stages->frame.canvas : Py_None);
    free_run(&it);
    return result;
}
