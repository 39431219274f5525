/* As systems/lte_nr/rlc/reassembler.py and history.py. */
#include "rlc.h"

#include <stdlib.h>

enum { RESTART_LEAP = 32 };

static seen *remembered(const reassembler *it, size_t index) { return &it->history.at[(it->oldest + index) & (it->history.room - 1)]; }

/* The next entry for `sn`, going back from `*index`, which starts at the size of the history. */
static const seen *earlier(const reassembler *it, int64_t sn, size_t *index)
{
    while (*index && remembered(it, *index - 1)->highest >= sn) {
        const seen *entry = remembered(it, --*index);
        if (entry->sn == sn)
            return entry;
    }
    return NULL;
}

#define EACH_EARLIER(entry, it, sn) for (size_t index = (it)->history.total; (entry = earlier(it, sn, &index));)

static void forget_oldest(reassembler *it)
{
    if (remembered(it, 0)->traced)
        release(&remembered(it, 0)->whole);
    it->oldest = (it->oldest + 1) & (it->history.room - 1);
    it->history.total--;
}

void forget_all(reassembler *it)
{
    clear_fragments(&it->waiting);
    while (it->history.total)
        forget_oldest(it);
}

static bool remember(reassembler *it, int64_t sn, size_t offset, piece data, bool last, bool ends)
{
    while (it->history.total == MAX_REMEMBERED || (it->history.total && remembered(it, 0)->sn < sn - it->window))
        forget_oldest(it);
    if (it->history.total == it->history.room) {
        if (!grow(&it->history.at, &it->history.room, sizeof(seen)))
            return false;
        memcpy(it->history.at + it->history.total, it->history.at, it->oldest * sizeof(seen)); /* the part that had wrapped */
    }
    seen *entry = remembered(it, it->history.total++);
    entry->sn = sn, entry->highest = it->highest;
    entry->start = (uint32_t)offset, entry->end = (uint32_t)(offset + data.data.size);
    entry->last = last, entry->ends_sdu = ends && !last;
    if ((entry->traced = is_traced(&data)))
        entry->whole = hold(data);
    else
        memcpy(entry->sample, data.data.at, smaller(data.data.size, SAMPLE_OCTETS));
    return true;
}

/* What is kept of `entry` where the PDU covers it, and where that lies in the PDU's data. */
static piece overlap(const rlc_pdu *pdu, const seen *entry, size_t *at)
{
    piece sample = entry->traced ? entry->whole : (piece){{entry->sample, smaller(entry->end - entry->start, SAMPLE_OCTETS)}, NULL, NULL};
    size_t first = entry->start > pdu->offset ? entry->start : pdu->offset;
    size_t end = smaller(entry->start + sample.data.size, pdu->offset + pdu->data.data.size);
    *at = first < end ? first - pdu->offset : 0;
    return first < end ? part_of(&sample, first - entry->start, end - first) : part_of(&sample, 0, 0);
}

static bool restarts(const reassembler *it, const rlc_pdu *pdu, int64_t sn)
{
    const seen *entry;
    bool is_known = false;
    size_t at, end = pdu->offset + pdu->data.data.size;
    EACH_EARLIER(entry, it, sn) {
        octets original = overlap(pdu, entry, &at).data;
        if ((entry->last && end > entry->end) || (pdu->last && entry->end > end) || memcmp(pdu->data.data.at + at, original.at, original.size))
            return true;
        is_known = true;
    }
    if (is_known || pdu->sn || pdu->offset || !pdu->starts || !it->history.total)
        return false;
    return sn < remembered(it, 0)->sn - RESTART_LEAP || sn > it->highest + RESTART_LEAP;
}

static bool follows_sdu_end(const reassembler *it, int64_t sn, size_t offset)
{
    const seen *entry;
    EACH_EARLIER(entry, it, sn)
        if (entry->ends_sdu && entry->end == offset)
            return true;
    return false;
}

static bool is_boundary(const reassembler *it, const rlc_pdu *pdu, size_t wanted)
{
    size_t at = 0;
    for (size_t i = 0; i < pdu->lengths && at < wanted; i++)
        at += length_indicator(&it->format, pdu, i);
    return at == wanted;
}

static bool add_part(reassembler *it, piece data, position start, position end, bool starts, bool ends, harvest *to)
{
    return starts && ends ? add_sdu(to, &data, 1) : add_fragment(&it->waiting, data, start, end, starts, ends, to);
}

/* Takes the PDU's data from `at` up to `end`, of which nothing has been seen before. */
static bool accept_unseen(reassembler *it, const rlc_pdu *pdu, int64_t sn, size_t at, size_t end, harvest *to)
{
    size_t base = pdu->offset, boundary = 0;
    bool to_the_end = end == pdu->data.data.size, last = pdu->last && to_the_end;
    bool starts = (at ? is_boundary(it, pdu, at) : pdu->starts) || (base + at && follows_sdu_end(it, sn, base + at));
    bool ends = to_the_end ? pdu->ends : is_boundary(it, pdu, end), fine = true;
    if (!remember(it, sn, base + at, part_of(&pdu->data, at, end - at), last, ends))
        return false;
    waiting_run *following = ends && !last ? start_at(&it->waiting, (position){sn, base + end}) : NULL;
    for (size_t i = 0; fine && i < pdu->lengths && (boundary += length_indicator(&it->format, pdu, i)) < end; i++) {
        if (boundary > at) {
            fine = add_part(it, part_of(&pdu->data, at, boundary - at), (position){sn, base + at}, (position){sn, base + boundary}, starts, true, to);
            at = boundary, starts = true;
        }
    }
    position next = last ? (position){sn + 1, 0} : (position){sn, base + end};
    fine = fine && add_part(it, part_of(&pdu->data, at, end - at), (position){sn, base + at}, next, starts, ends, to);
    return (!following || finish_run(following, to)) && fine;
}

typedef struct {
    size_t start, end;
} range;

static int by_start(const void *left, const void *right)
{
    size_t one = ((const range *)left)->start, other = ((const range *)right)->start;
    return (one > other) - (one < other);
}

static bool accept_any(reassembler *it, const rlc_pdu *pdu, int64_t sn, harvest *to)
{
    LIST(range) known = {0};
    const seen *entry;
    size_t at, base = pdu->offset, end = base + pdu->data.data.size;
    bool fine = true;
    EACH_EARLIER(entry, it, sn) {
        piece original = overlap(pdu, entry, &at);
        if (entry->traced && original.data.size)
            fine = fine && APPEND(to->repeats, (repeat){pdu->header_size + at, hold(original)});
        if (entry->end > base && entry->start < end)
            fine = fine && APPEND(known, (range){entry->start, entry->end});
    }
    if (known.total > 1)
        qsort(known.at, known.total, sizeof(range), by_start);
    at = base;
    for (size_t i = 0; fine && i <= known.total; i++) {
        range next = i < known.total ? known.at[i] : (range){end, end};
        if (at < next.start)
            fine = accept_unseen(it, pdu, sn, at - base, next.start - base, to);
        at = next.end > at ? next.end : at;
    }
    PyMem_Free(known.at);
    return fine;
}

static bool accept_once(reassembler *it, const rlc_pdu *pdu, harvest *to)
{
    PyObject *bytes = new_bytes(pdu->data.data);
    if (!bytes)
        return false;
    unnumbered new = {.hash = PyObject_Hash(bytes)};
    Py_DECREF(bytes);
    for (const unnumbered *old = it->recent.at; old && old < it->recent.at + it->recent.total; old++)
        if (old->hash == new.hash)
            return old->sdu.data.size != pdu->data.data.size || APPEND(to->repeats, (repeat){pdu->header_size, hold(old->sdu)});
    if (it->recent.total < UNNUMBERED_REMEMBERED && !APPEND(it->recent, new))
        return false;
    unnumbered *slot = &it->recent.at[it->recent_total++ % UNNUMBERED_REMEMBERED];
    release(&slot->sdu);
    *slot = new;
    if (is_traced(&pdu->data))
        slot->sdu = hold(pdu->data);
    return add_sdu(to, &pdu->data, 1);
}

static bool accept_numbered(reassembler *it, const rlc_pdu *pdu, harvest *to, bool *overtaken)
{
    int64_t lowest = it->highest - it->window + 1;
    int64_t sn = it->started ? lowest + (int64_t)((uint64_t)(pdu->sn - lowest) & (uint64_t)(2 * it->window - 1)) : pdu->sn;
    if (it->started && sn != it->highest + 1 && restarts(it, pdu, sn)) {
        forget_all(it);
        it->started = false, sn = pdu->sn;
    }
    if (!it->started || sn > it->highest)
        it->started = true, it->highest = sn;
    *overtaken = sn < it->highest;
    return accept_any(it, pdu, sn, to);
}

bool feed_rlc(reassembler *it, const rlc_pdu *pdu, harvest *to, yield *result)
{
    size_t evicted = it->waiting.evicted;
    *result = (yield){.first_sdu = to->sdus.total, .first_repeat = to->repeats.total};
    bool fine = pdu->is_control || (pdu->has_sn ? accept_numbered(it, pdu, to, &result->overtaken) : accept_once(it, pdu, to));
    result->sdus = to->sdus.total - result->first_sdu;
    result->repeats = to->repeats.total - result->first_repeat;
    result->evicted = it->waiting.evicted - evicted;
    return fine;
}
