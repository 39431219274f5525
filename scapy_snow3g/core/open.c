/* The routine case of each scheme in protection/, with reassembly in order. */
#include "lane.h"

enum { FCS_SIZE = 3, LI_PADDING = 0x7FFF, LI_FIRST = 0x7FFC, LI_WHOLE = 0x7FFD };

static taking add_packet(opened *result, octets packet)
{
    if (result->total == MOST_PACKETS || !is_ip_packet(packet))
        return NOT_OURS;
    result->packets[result->total++] = packet;
    result->ends_sdu = true;
    return TAKEN;
}

/* The held part of an SDU, and then `last`. Writing behind the held part leaves the lane as it was. */
static octets joined(lane *on, octets last)
{
    if (!on->partial_size || on->partial_size + last.size > LARGEST_SDU)
        return on->partial_size ? (octets){last.at, 0} : last;
    memcpy(on->partial + on->partial_size, last.at, last.size);
    return (octets){on->partial, on->partial_size + last.size};
}

static taking open_pdcp(lane *on, octets clear, uint32_t count, opened *result)
{
    size_t trailer = on->has_mac ? MAC_SIZE : 0;
    if (clear.size <= on->clear_size + trailer)
        return NOT_OURS;
    clear.size -= trailer;
    int mac_is_right = is_set(&on->sign) ? check_mac(on, clear, count) : !on->backed_off;
    if (mac_is_right < 0)
        return FAILED;
    result->plaintext = after(clear, on->header_size);
    octets data = after(clear, on->clear_size);
    if (!on->backed_off)
        return mac_is_right ? add_packet(result, data) : NOT_OURS;
    result->packets[0] = data;
    result->total = on->writes_noise;
    return mac_is_right || is_ip_packet(data) ? NOT_OURS : TAKEN;
}

static taking end_rlc_sdu(lane *on, octets last, bool is_first_in_pdu, opened *result)
{
    octets sdu = is_first_in_pdu ? joined(on, last) : last;
    if (sdu.size && sdu.at[0] == 0) /* a PDCP Data header with no compression */
        sdu = after(sdu, 1);
    return add_packet(result, sdu);
}

/* TS 25.322 9.2.2.8, as codecs/umts/umts_rlc.py has it, less the rare LIs. */
static taking open_rlc(lane *on, octets clear, opened *result)
{
    unsigned extension = on->kind == RLC_UM ? clear.at[0] & 1 : clear.at[1] & 3;
    octets body = result->plaintext = after(clear, on->header_size);
    if (on->backed_off)
        return has_ipv4_header(body) || (on->writes_noise && extension & 1) ? NOT_OURS : TAKEN;
    if (extension == 2 || (extension == 0 && on->alternative_e && !on->partial_size))
        return end_rlc_sdu(on, body, true, result);
    if (extension != 1) {
        result->rest = body;
        return extension == 0 && !on->alternative_e ? TAKEN : NOT_OURS;
    }
    size_t lis = 0;
    do
        lis += on->li_size;
    while (lis <= body.size && body.at[lis - 1] & 1);
    if (lis > body.size)
        return NOT_OURS;
    octets data = after(body, lis);
    size_t used = 0;
    for (size_t at = 0; at < lis; at += on->li_size) {
        size_t li = on->li_size == 1 ? body.at[at] >> 1u : load16(body.at + at) >> 1;
        if (on->li_size == 1 && li >= 0x7C)
            li |= 0x7F80;
        if (li == LI_PADDING)
            return at + on->li_size == lis && result->ends_sdu ? TAKEN : NOT_OURS;
        if (on->kind == RLC_UM && at == 0 && !on->partial_size && (li == LI_FIRST || (li == LI_WHOLE && lis == on->li_size))) {
            if (li == LI_WHOLE)
                return end_rlc_sdu(on, data, true, result);
            continue;
        }
        if (li > data.size || (li <= used && at > 0) || !end_rlc_sdu(on, (octets){data.at + used, li - used}, !result->ends_sdu, result))
            return NOT_OURS;
        used = li;
    }
    if (!(result->ends_sdu && on->li_size == 2 && used + 1 == data.size))
        result->rest = after(data, used);
    return TAKEN;
}

/* CRC-24 of TS 44.064 5.5, eight octets at a time, from tables that the engine has built. */
static bool fcs_is_right(const lane *on, octets frame)
{
    const uint32_t(*table)[256] = on->fcs_tables;
    const uint8_t *in = frame.at, *fcs = in + frame.size - FCS_SIZE;
    size_t left = smaller(frame.size - FCS_SIZE, in[2] & 1 ? SIZE_MAX : 7);
    uint32_t crc = 0xFFFFFF;
    for (; left >= 8; left -= 8, in += 8)
        crc = table[7][(crc ^ in[0]) & 255] ^ table[6][(crc >> 8 ^ in[1]) & 255] ^ table[5][(crc >> 16 ^ in[2]) & 255] ^
              table[4][in[3]] ^ table[3][in[4]] ^ table[2][in[5]] ^ table[1][in[6]] ^ table[0][in[7]];
    for (; left; left--)
        crc = crc >> 8 ^ table[0][(crc ^ *in++) & 255];
    return (crc ^ 0xFFFFFF) == (fcs[0] | (uint32_t)fcs[1] << 8 | (uint32_t)fcs[2] << 16);
}

/* An LLC UI frame, and in it an SNDCP segment (TS 44.065 7.2). */
static taking open_llc(lane *on, octets clear, uint32_t count, opened *result)
{
    size_t trailer = FCS_SIZE + (on->has_mac ? MAC_SIZE : 0);
    if (clear.size < 3 + 4 + trailer)
        return NOT_OURS;
    if (fcs_is_right(on, clear) == on->backed_off)
        return NOT_OURS;
    if (on->backed_off)
        return TAKEN;
    clear.size -= trailer;
    int mac_is_right = is_set(&on->sign) ? check_mac(on, clear, count) : 1;
    if (mac_is_right <= 0)
        return mac_is_right ? FAILED : NOT_OURS;
    octets segment = result->plaintext = after(clear, 3);
    bool first = segment.at[0] & 0x40, more = segment.at[0] & 0x10;
    unsigned numbers = load16(segment.at + 1 + first), npdu = (segment.at[0] & 15u) << 12 | (numbers & 0xFFF);
    if (!(segment.at[0] & 0x20) || (Py_ssize_t)(numbers >> 12) != PyList_Size(on->pending))
        return NOT_OURS;
    if (first ? numbers >> 12 || segment.at[1] : !(numbers >> 12) || npdu != on->npdu)
        return NOT_OURS;
    on->npdu = npdu;
    result->rest = after(segment, 3 + first);
    if (more)
        return TAKEN;
    octets whole = joined(on, result->rest);
    result->rest.size = 0;
    return add_packet(result, whole);
}

static bool has_expected_header(const lane *on, octets pdu, uint32_t count)
{
    if (pdu.size <= on->clear_size || pdu.size > LARGEST_PDU)
        return false;
    uint32_t head = 0, mask = (1u << on->sn_bits) - 1;
    for (size_t at = 0; at < on->header_size; at++)
        head = head << 8 | pdu.at[at];
    switch (on->kind) {
    case RLC_UM: return head >> 1 == (count & mask);
    case RLC_AM: return head >> 3 == (0x1000 | (count & mask));
    case LLC_UI: return (head & 0xF7FF) == (on->flags | (count & mask) << 2);
    default: return pdu.at[0] & 0x80 && (head & mask) == (count & mask);
    }
}

taking open_pdu(lane *on, octets pdu, uint32_t count, opened *result)
{
    result->total = result->rest.size = result->plaintext.size = 0;
    result->ends_sdu = false;
    if (!has_expected_header(on, pdu, count))
        return NOT_OURS;
    if (on->keyless)
        return TAKEN;
    octets body = after(pdu, on->clear_size), clear = {result->scratch, pdu.size};
    memcpy(result->scratch, pdu.at, on->clear_size);
    if (!decipher(on, body, count, result->scratch + on->clear_size))
        return FAILED;
    taking taken = on->kind == PDCP     ? open_pdcp(on, clear, count, result)
                   : on->kind == LLC_UI ? open_llc(on, clear, count, result)
                                        : open_rlc(on, clear, result);
    bool fits = (result->ends_sdu ? 0 : on->partial_size) + result->rest.size <= LARGEST_SDU;
    return taken == TAKEN && (!fits || PyList_Size(on->pending) >= MOST_PENDING) ? NOT_OURS : taken;
}

bool hold_part(lane *on, octets part)
{
    if (!part.size)
        return true;
    if (!on->partial && !(on->partial = PyMem_Malloc(LARGEST_SDU))) {
        PyErr_NoMemory();
        return false;
    }
    memcpy(on->partial + on->partial_size, part.at, part.size);
    on->partial_size += part.size;
    return true;
}

bool commit(lane *on, octets pdu, const opened *result)
{
    on->count++;
    if (on->kind == PDCP || on->backed_off)
        return true;
    if (result->ends_sdu) {
        on->partial_size = 0;
        if (PyList_SetSlice(on->pending, 0, PY_SSIZE_T_MAX, NULL) < 0)
            return false;
    }
    if (!hold_part(on, result->rest))
        return false;
    if (result->ends_sdu && on->kind == LLC_UI)
        return true;
    PyObject *kept = PyBytes_FromStringAndSize((const char *)pdu.at, (Py_ssize_t)pdu.size);
    if (kept && result->ends_sdu) {
        Py_XDECREF(on->boundary);
        on->boundary = kept;
        return true;
    }
    bool added = kept && PyList_Append(on->pending, kept) == 0;
    Py_XDECREF(kept);
    return added;
}
