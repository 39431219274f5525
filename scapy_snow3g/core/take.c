/* One frame through the stages. */
#include "take.h"

enum { ROUTE_KINDS, ROUTE_IS_NR, ROUTE_PATH, ROUTE_WAYS, ROUTE_FIELDS };
enum { WAY_ROUTINE, WAY_REASSEMBLER, WAY_AHEAD, WAY_WHOLE_ONLY, WAY_FIELDS };
enum { DIGESTED_END = 128, PATH_BITS = 24 };

static bool has_fields(PyObject *tuple, Py_ssize_t total)
{
    if (PyTuple_Size(tuple) < total && !PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError, "a route lacks a field");
    return !PyErr_Occurred();
}

/* Python is asked once for each channel, and leaves its answer in the route. */
static taking add_unit(taker *it, PyObject *route, unsigned channel, piece pdu)
{
    PyObject *number = PyLong_FromUnsignedLong(channel), *ways = PyTuple_GetItem(route, ROUTE_WAYS);
    unit new = {.pdu = pdu, .way = number ? PyDict_GetItemWithError(ways, number) : NULL};
    if (!new.way && !PyErr_Occurred()) {
        PyObject *answer = PyObject_CallFunctionObjArgs(it->ask, route, number, NULL);
        new.way = answer ? PyDict_GetItemWithError(ways, number) : NULL;
        Py_XDECREF(answer);
    }
    Py_XDECREF(number);
    if (!new.way)
        return PyErr_Occurred() ? FAILED : UNUSUAL;
    if (!has_fields(new.way, WAY_FIELDS) || !(new.on = PyCapsule_GetPointer(PyTuple_GetItem(new.way, WAY_ROUTINE), ROUTINE_CAPSULE)))
        return FAILED;
    PyObject *rlc = PyTuple_GetItem(new.way, WAY_REASSEMBLER);
    if (rlc != Py_None && !(new.rlc = PyCapsule_GetPointer(rlc, REASSEMBLER_CAPSULE)))
        return FAILED;
    if (new.rlc && !parse_rlc(&new.rlc->format, &pdu, &new.parsed))
        return UNUSUAL;
    if (new.parsed.has_sn && PyTuple_GetItem(new.way, WAY_WHOLE_ONLY) == Py_True)
        return UNUSUAL;
    return APPEND(it->units, new) ? TAKEN : FAILED;
}

/* A route has no table of subheaders if it is not MAC, and an empty one if nothing in it is read. */
static taking find_units(taker *it, PyObject *route, piece pdu)
{
    PyObject *table = PyTuple_GetItem(route, ROUTE_KINDS);
    it->units.total = it->channels.total = 0;
    if (table == Py_None)
        return add_unit(it, route, 0, pdu);
    octets kinds = octets_of(table);
    if (!kinds.at || kinds.size != 256)
        return kinds.at ? TAKEN : FAILED;
    taking taken = demultiplex(PyTuple_GetItem(route, ROUTE_IS_NR) == Py_True, kinds.at, pdu.data, &it->channels);
    for (size_t i = 0; taken == TAKEN && i < it->channels.total; i++)
        taken = add_unit(it, route, it->channels.at[i].channel, part_of(&pdu, it->channels.at[i].at, it->channels.at[i].size));
    return taken;
}

static bool reassemble(taker *it)
{
    for (size_t i = 0; i < it->units.total; i++) {
        unit *each = &it->units.at[i];
        if (!each->rlc)
            each->share = (yield){.first_sdu = it->sdus.sdus.total, .sdus = 1};
        if (!(each->rlc ? feed_rlc(each->rlc, &each->parsed, &it->sdus, &each->share) : add_sdu(&it->sdus, &each->pdu, 1)))
            return false;
    }
    return true;
}

/* As `Ledger.enter`. A COUNT that is there already is for Python to look into. */
static taking enter_in_ledger(taker *it, step *done, unsigned path)
{
    int64_t tag = (int64_t)(done->on->page + done->count);
    ledger_slot *slot = &it->ledger[(uint64_t)tag & (it->slots - 1)];
    if (slot->tag == tag)
        return UNUSUAL;
    uint8_t ends[2 * DIGESTED_END];
    octets plaintext = it->pdu.plaintext;
    if (plaintext.size > sizeof ends) {
        put(put(ends, (octets){plaintext.at, DIGESTED_END}), after(plaintext, plaintext.size - DIGESTED_END));
        plaintext = (octets){ends, sizeof ends};
    }
    PyObject *digested = new_bytes(plaintext);
    if (!digested)
        return FAILED;
    done->slot = slot, done->slot_before = *slot;
    *slot = (ledger_slot){tag, PyObject_Hash(digested), (int64_t)(it->from.number << PATH_BITS | path)};
    Py_DECREF(digested);
    return TAKEN;
}

static void paint(const piece *place, const uint8_t *data)
{
    if (place->canvas)
        memcpy(PyByteArray_AsString(place->canvas) + offset_in_owner(place), data, place->data.size);
}

static taking take_sdu(taker *it, routine *on, const sdu *whole, unsigned path)
{
    const piece *first = it->sdus.pieces.at + whole->first, *end = first + whole->pieces;
    uint8_t *at = it->pdu.clear;
    if (whole->size > LARGEST_PDU)
        return UNUSUAL;
    for (const piece *each = first; each < end; each++) {
        if (it->form == REWRITTEN && !each->canvas) /* Python has read its frame, and only Python can change that */
            return UNUSUAL;
        at = put(at, each->data);
    }
    taking taken = open_pdu(on, whole->size, &it->pdu);
    if (taken != TAKEN || !APPEND(it->steps, (step){.on = on, .count = it->pdu.count, .next_before = on->next}))
        return taken == TAKEN ? FAILED : taken;
    on->left--;
    on->next = it->pdu.count >= on->next ? it->pdu.count + 1ull : on->next;
    if (on->expects == OPENS && (taken = enter_in_ledger(it, &it->steps.at[it->steps.total - 1], path)) != TAKEN)
        return taken;
    if (it->form != REWRITTEN)
        return (it->form == LINES ? write_line : write_messages)(&it->out, on, it->from, &it->pdu) ? TAKEN : FAILED;
    for (at = it->pdu.clear; first < end; at += first++->data.size)
        paint(first, at);
    return TAKEN;
}

static taking take_units(taker *it, unsigned path)
{
    taking taken = TAKEN;
    for (size_t i = 0; i < it->sdus.repeats.total; i++)
        if (!it->sdus.repeats.at[i].original.canvas)
            return UNUSUAL;
    for (size_t i = 0; i < it->units.total; i++) {
        const unit *each = &it->units.at[i];
        for (size_t n = 0; taken == TAKEN && n < each->share.sdus; n++)
            taken = take_sdu(it, each->on, &it->sdus.sdus.at[each->share.first_sdu + n], path);
    }
    return taken;
}

static bool undo(taker *it)
{
    while (it->steps.total) {
        const step *done = &it->steps.at[--it->steps.total];
        done->on->next = done->next_before, done->on->left++;
        if (done->slot)
            *done->slot = done->slot_before;
    }
    for (size_t i = 0; i < it->sdus.pieces.total; i++)
        paint(&it->sdus.pieces.at[i], it->sdus.pieces.at[i].data.at);
    for (size_t i = 0; i < it->units.total; i++) {
        const unit *each = &it->units.at[i];
        if (each->rlc && !add_item(PyTuple_GetItem(each->way, WAY_AHEAD), Py_BuildValue("NN", new_bytes(each->pdu.data), yield_for_python(&it->sdus, &each->share))))
            return false;
    }
    return true;
}

/* A routine tells Python of each run of COUNTs as it ends. */
static bool count_step(taker *it, const step *done)
{
    routine *on = done->on;
    if (on->in_a_row && done->count != on->first + on->in_a_row) {
        if (!add_item(it->runs, Py_BuildValue("OKK", on->owner, on->first, on->in_a_row)))
            return false;
        on->in_a_row = 0;
    }
    if (!on->in_a_row++)
        on->first = done->count;
    return true;
}

/* Later frames may still change this one, so it is only written by `core_finish`. */
static bool add_draft(taker *it, const shape *its)
{
    PyObject *repeats = it->sdus.repeats.total ? PyList_New(0) : Py_NewRef(Py_None);
    for (size_t i = 0; i < it->units.total; i++) {
        const unit *each = &it->units.at[i];
        for (size_t n = 0; repeats && n < each->share.repeats; n++) {
            const repeat *copy = &it->sdus.repeats.at[each->share.first_repeat + n];
            if (!add_item(repeats, Py_BuildValue("nOnn", (Py_ssize_t)(offset_in_owner(&each->pdu) + copy->at), copy->original.canvas,
                                                 (Py_ssize_t)offset_in_owner(&copy->original), (Py_ssize_t)copy->original.data.size)))
                Py_CLEAR(repeats);
        }
    }
    return add_item(it->drafts, Py_BuildValue("OKOON", its->capsule, (unsigned long long)it->from.ticks, it->frame.owner, it->frame.canvas, repeats));
}

static bool commit(taker *it, const shape *its)
{
    for (size_t i = 0; i < it->steps.total; i++)
        if (!count_step(it, &it->steps.at[i]))
            return false;
    for (size_t i = 0; i < it->units.total; i++) {
        const unit *each = &it->units.at[i];
        if (each->share.evicted && !it->evicted++)
            it->first_eviction = it->from.number;
        if (each->on->kind != PDCP && !commit_link(each->on, each->pdu.data, &it->pdu))
            return false;
    }
    return it->form != REWRITTEN || add_draft(it, its);
}

taking take_frame(taker *it, const shape *its, PyObject *route)
{
    if (!has_fields(route, ROUTE_FIELDS))
        return FAILED;
    unsigned path = (unsigned)PyLong_AsUnsignedLongMask(PyTuple_GetItem(route, ROUTE_PATH));
    taking taken = find_units(it, route, part_of(&it->frame, its->pdu_at, it->frame.data.size - its->pdu_at - its->trailer));
    if (taken != TAKEN)
        return taken;
    it->steps.total = 0;
    taken = reassemble(it) ? take_units(it, path) : FAILED;
    if (taken != FAILED && !(taken == TAKEN ? commit(it, its) : undo(it)))
        taken = FAILED;
    empty_harvest(&it->sdus);
    return taken;
}
