/* Output: pcapng blocks as capture/writer.py has them, and text from the templates that Python renders. */
#include "stages.h"

enum { PACKET_BLOCK = 6, COMMENT = 1, BLOCK_HEADER = 28, UDP = 17 };

static uint8_t *extend(output *to, size_t size)
{
    size_t room = (size_t)PyByteArray_Size(to->buffer);
    if (to->size + size > room && PyByteArray_Resize(to->buffer, (Py_ssize_t)(2 * room + size)) < 0)
        return NULL;
    to->size += size;
    return (uint8_t *)PyByteArray_AsString(to->buffer) + to->size - size;
}

PyObject *written(const output *to) { return new_bytes((octets){(uint8_t *)PyByteArray_AsString(to->buffer), to->size}); }

static uint8_t *put32(uint8_t *out, uint32_t word)
{
    for (int at = 0; at < 4; at++)
        *out++ = (uint8_t)(word >> 8 * at);
    return out;
}

static void store16(uint8_t *out, size_t word) { out[0] = (uint8_t)(word >> 8), out[1] = (uint8_t)word; }
static size_t padded(size_t size) { return (size + 3) / 4 * 4; }
static size_t block_size(size_t captured, size_t comment) { return 32 + padded(captured) + (comment ? 8 + padded(comment) : 0); }

/* Returns where the comment goes. Each padding is written first, as the last word of its field. */
static uint8_t *put_block(uint8_t *out, int interface, uint64_t ticks, octets header, octets data, size_t comment)
{
    size_t captured = header.size + data.size, size = block_size(captured, comment);
    uint8_t *options = out + BLOCK_HEADER + padded(captured);
    put32(options - 4, 0);
    uint32_t words[] = {PACKET_BLOCK, (uint32_t)size, (uint32_t)interface, (uint32_t)(ticks >> 32), (uint32_t)ticks, (uint32_t)captured, (uint32_t)captured};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        put32(out + 4 * i, words[i]);
    put(put(out + BLOCK_HEADER, header), data);
    if (comment) {
        put32(options, COMMENT | (uint32_t)comment << 16);
        put32(put32(options + padded(comment), 0), 0);
    }
    put32(out + size - 4, (uint32_t)size);
    return options + 4;
}

bool write_frame(output *to, const shape *its, uint64_t ticks, octets frame)
{
    uint8_t *out = extend(to, block_size(its->wrapper.size + frame.size, 0));
    if (out)
        put_block(out, its->native, ticks, its->wrapper, frame, 0);
    if (out && its->wrapper_length_at) {
        uint8_t *length = out + BLOCK_HEADER + its->wrapper_length_at;
        store16(length, smaller(load16(length) + frame.size, 0xFFFF));
    }
    return out != NULL;
}

static size_t digits(uint64_t number)
{
    size_t total = 1;
    while (number /= 10)
        total++;
    return total;
}

static void put_decimal(uint8_t *out, size_t size, uint64_t number)
{
    for (; size; number /= 10)
        out[--size] = (uint8_t)('0' + number % 10);
}

static bool lies_in(Py_ssize_t at, size_t size, size_t end) { return at >= 0 && (size_t)at + size <= end; }

static const template *template_for(routine *on, content what, uint64_t frame, uint32_t count)
{
    template *kept = &on->templates[what], new = {.frame_digits = digits(frame), .count_digits = digits(count)};
    if (kept->frame_digits == new.frame_digits && kept->count_digits == new.count_digits)
        return kept;
    PyObject *header, *text;
    if (!(new.owner = PyObject_CallFunction(on->render, "inn", what, (Py_ssize_t)new.frame_digits, (Py_ssize_t)new.count_digits)))
        return NULL;
    if (PyArg_ParseTuple(new.owner, "SSnnn", &header, &text, &new.frame_at, &new.count_at, &new.plaintext_at)) {
        new.header = octets_of(header), new.text = octets_of(text);
        size_t end = new.plaintext_at < 0 ? new.text.size : (size_t)new.plaintext_at;
        if (new.text.size <= LONGEST_TEXT && end <= new.text.size && lies_in(new.frame_at, new.frame_digits, end) &&
            (new.count_at < 0 || lies_in(new.count_at, new.count_digits, end))) {
            Py_XDECREF(kept->owner);
            *kept = new;
            return kept;
        }
        PyErr_SetString(PyExc_ValueError, "a template is out of range");
    }
    Py_DECREF(new.owner);
    return NULL;
}

/* A template's text up to `end`, with its numbers. */
static uint8_t *fill(uint8_t *out, const template *form, size_t end, uint64_t frame, uint32_t count)
{
    put(out, (octets){form->text.at, end});
    put_decimal(out + form->frame_at, form->frame_digits, frame);
    if (form->count_at >= 0)
        put_decimal(out + form->count_at, form->count_digits, count);
    return out + end;
}

static content content_of(const routine *on, octets packet) { return on->expects == FAILS ? DATA_MESSAGE : packet.at[0] >> 4 == 4 ? IPV4 : IPV6; }

bool write_messages(output *to, routine *on, origin from, const opened *pdu)
{
    for (size_t i = 0; i < pdu->total; i++) {
        const template *form = template_for(on, content_of(on, pdu->packets[i]), from.number, pdu->count);
        uint8_t *out = form ? extend(to, block_size(form->header.size + pdu->packets[i].size, form->text.size)) : NULL;
        if (!out)
            return false;
        out = put_block(out, from.interface, from.ticks, form->header, pdu->packets[i], form->text.size);
        fill(out, form, form->text.size, from.number, pdu->count);
    }
    return true;
}

/* By arithmetic, which the compiler does on whole vectors. */
static uint8_t *put_hex(uint8_t *restrict out, const uint8_t *restrict in, size_t size)
{
    for (size_t at = 0; at < size; at++) {
        int8_t high = (int8_t)(in[at] >> 4), low = in[at] & 15;
        out[2 * at] = (uint8_t)(high + (high > 9 ? 'a' - 10 : '0'));
        out[2 * at + 1] = (uint8_t)(low + (low > 9 ? 'a' - 10 : '0'));
    }
    return out + 2 * size;
}

bool write_line(output *to, routine *on, origin from, const opened *pdu)
{
    const template *form = template_for(on, pdu->total ? content_of(on, pdu->packets[0]) : NO_MESSAGE, from.number, pdu->count);
    if (!form)
        return false;
    bool shown = form->plaintext_at >= 0;
    size_t split = shown ? (size_t)form->plaintext_at : form->text.size, size = shown ? pdu->plaintext.size : 0;
    uint8_t *out = extend(to, form->text.size + 2 * size);
    if (out)
        put(put_hex(fill(out, form, split, from.number, pdu->count), pdu->plaintext.at, size), after(form->text, split));
    return out != NULL;
}

static uint32_t add_words(uint32_t sum, octets data)
{
    for (size_t at = 0; at + 1 < data.size; at += 2)
        sum += load16(data.at + at);
    return (sum + (data.size % 2 ? (uint32_t)data.at[data.size - 1] << 8 : 0)) % 0xFFFF;
}

/* As capture/network.py. The addresses end where the UDP header starts. */
static void repair_udp(const shape *its, uint8_t *frame, octets captured)
{
    uint8_t *udp = frame + its->udp_at;
    size_t size = captured.size - its->trailer - its->udp_at;
    if (!its->udp_at || !load16(udp + 6) || memcmp(frame, captured.at, captured.size) == 0)
        return;
    store16(udp + 6, 0);
    uint32_t sum = add_words(UDP + (uint32_t)size, (octets){frame + its->addresses_at, its->udp_at - its->addresses_at + size});
    store16(udp + 6, 0xFFFF - sum);
}

/* Each of `repeats` is (offset, canvas, offset there, size): a retransmission comes out as its original does. */
static bool mirror(PyObject *canvas, PyObject *repeats)
{
    for (Py_ssize_t i = 0; repeats != Py_None && i < PyList_Size(repeats); i++) {
        PyObject *original;
        Py_ssize_t at, from, size;
        if (!PyArg_ParseTuple(PyList_GetItem(repeats, i), "nYnn", &at, &original, &from, &size))
            return false;
        if (size > 0 && lies_in(at, (size_t)size, (size_t)PyByteArray_Size(canvas)) && lies_in(from, (size_t)size, (size_t)PyByteArray_Size(original)))
            memmove(PyByteArray_AsString(canvas) + at, PyByteArray_AsString(original) + from, (size_t)size);
    }
    return !PyErr_Occurred();
}

/* A draft is (shape, ticks, frame as captured, canvas, repeats). */
static bool finish_draft(output *to, PyObject *draft)
{
    PyObject *capsule, *captured, *canvas, *repeats;
    unsigned long long ticks;
    const shape *its;
    if (!PyArg_ParseTuple(draft, "OKSYO", &capsule, &ticks, &captured, &canvas, &repeats) || !(its = PyCapsule_GetPointer(capsule, SHAPE_CAPSULE)))
        return false;
    octets frame = octets_of(captured);
    if ((size_t)PyByteArray_Size(canvas) != frame.size || frame.size <= its->mask.size + its->trailer || frame.size > LARGEST_FRAME) {
        PyErr_SetString(PyExc_ValueError, "a draft is out of range");
        return false;
    }
    if (!mirror(canvas, repeats))
        return false;
    repair_udp(its, (uint8_t *)PyByteArray_AsString(canvas), frame);
    return write_frame(to, its, ticks, (octets){(uint8_t *)PyByteArray_AsString(canvas), frame.size});
}

PyObject *core_finish(PyObject *module, PyObject *arguments)
{
    (void)module;
    PyObject *drafts;
    output to = {0};
    if (!PyArg_ParseTuple(arguments, "O!Y", &PyList_Type, &drafts, &to.buffer))
        return NULL;
    for (Py_ssize_t i = 0; i < PyList_Size(drafts); i++)
        if (!finish_draft(&to, PyList_GetItem(drafts, i)))
            return NULL;
    return written(&to);
}
