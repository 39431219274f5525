/* As systems/lte_nr/rlc/fragments.py. */
#include "rlc.h"

bool add_sdu(harvest *to, const piece *pieces, size_t total)
{
    sdu whole = {to->pieces.total, total, 0};
    for (size_t i = 0; i < total; i++) {
        if (!APPEND(to->pieces, hold(pieces[i])))
            return false;
        whole.size += pieces[i].data.size;
    }
    return APPEND(to->sdus, whole);
}

void empty_harvest(harvest *it)
{
    while (it->pieces.total)
        release(&it->pieces.at[--it->pieces.total]);
    while (it->repeats.total)
        release(&it->repeats.at[--it->repeats.total].original);
    it->sdus.total = 0;
}

void free_harvest(harvest *it)
{
    empty_harvest(it);
    PyMem_Free(it->pieces.at);
    PyMem_Free(it->sdus.at);
    PyMem_Free(it->repeats.at);
}

static void free_run(waiting_run *run)
{
    for (size_t i = 0; i < run->parts.total; i++)
        release(&run->parts.at[i]);
    PyMem_Free(run->parts.at);
    PyMem_Free(run);
}

bool finish_run(waiting_run *run, harvest *to)
{
    bool added = add_sdu(to, run->parts.at, run->parts.total);
    free_run(run);
    return added;
}

static waiting_run **find(const fragments *all, position wanted, bool by_end)
{
    for (size_t i = all->runs.total; i-- && all->runs.at[i]->reach >= wanted.sn;) {
        position its = by_end ? all->runs.at[i]->end : all->runs.at[i]->start;
        if (its.sn == wanted.sn && its.offset == wanted.offset)
            return &all->runs.at[i];
    }
    return NULL;
}

static waiting_run *take_out(fragments *all, waiting_run **place)
{
    waiting_run *run = *place;
    memmove(place, place + 1, (size_t)(all->runs.at + --all->runs.total - place) * sizeof *place);
    all->octets -= run->size;
    return run;
}

static void evict(fragments *all, waiting_run **place)
{
    if (place) {
        free_run(take_out(all, place));
        all->evicted++;
    }
}

void clear_fragments(fragments *all)
{
    while (all->runs.total)
        evict(all, &all->runs.at[all->runs.total - 1]);
}

static bool keep(fragments *all, waiting_run *run)
{
    evict(all, find(all, run->start, false));
    evict(all, find(all, run->end, true));
    int64_t sn = run->end.sn, before = all->runs.total ? all->runs.at[all->runs.total - 1]->reach : sn;
    run->reach = before > sn ? before : sn;
    if (!APPEND(all->runs, run))
        return false;
    all->octets += run->size;
    while (all->runs.total && (all->runs.at[0]->end.sn < sn - all->window || all->runs.total > MAX_WAITING_RUNS || all->octets > MAX_WAITING_OCTETS))
        evict(all, all->runs.at);
    return true;
}

/* A piece that is to wait must outlast the input. */
static bool extend(waiting_run *run, piece data, bool waits)
{
    PyObject *copy = NULL;
    if (waits && !data.owner) {
        if (!(copy = new_bytes(data.data)))
            return false;
        data = (piece){octets_of(copy), copy, NULL};
    }
    bool added = APPEND(run->parts, hold(data));
    run->size += data.data.size;
    Py_XDECREF(copy);
    return added;
}

bool add_fragment(fragments *all, piece data, position start, position end, bool starts, bool ends, harvest *to)
{
    waiting_run **place = starts ? NULL : find(all, start, true), *run;
    if (place && !(*place)->ends) {
        run = take_out(all, place);
    } else if ((run = PyMem_Malloc(sizeof *run))) {
        *run = (waiting_run){.start = start, .starts = starts};
    } else {
        PyErr_NoMemory();
        return false;
    }
    run->end = end, run->ends = ends;
    bool fine = extend(run, data, !(run->starts && ends));
    if (!ends && (place = find(all, end, false)) && !(*place)->starts) {
        waiting_run *later = take_out(all, place);
        for (size_t i = 0; fine && i < later->parts.total; i++)
            fine = extend(run, later->parts.at[i], true);
        run->end = later->end, run->ends = later->ends;
        free_run(later);
    }
    if (fine && run->starts && run->ends)
        return finish_run(run, to);
    if (fine && keep(all, run))
        return true;
    free_run(run);
    return false;
}

waiting_run *start_at(fragments *all, position start)
{
    waiting_run **place = find(all, start, false);
    if (!place || (*place)->starts)
        return NULL;
    (*place)->starts = true;
    return (*place)->ends ? take_out(all, place) : NULL;
}
