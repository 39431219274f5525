/* UMTS RLC and GPRS LLC, which are deciphered before they are reassembled. Only SDUs in order are routine. */
#include "stages.h"

enum { FCS_SIZE = 3, LI_PADDING = 0x7FFF, LI_FIRST = 0x7FFC, LI_WHOLE = 0x7FFD };

static taking add_packet(opened *result, octets packet)
{
    if (result->total == MOST_PACKETS || !is_ip_packet(packet))
        return UNUSUAL;
    result->packets[result->total++] = packet;
    result->ends_sdu = true;
    return TAKEN;
}

/* The held part of an SDU, and then `last`. Writing behind the held part leaves the routine as it was. */
static octets joined(routine *on, octets last)
{
    if (!on->partial_size || on->partial_size + last.size > LARGEST_PDU)
        return on->partial_size ? (octets){last.at, 0} : last;
    memcpy(on->partial + on->partial_size, last.at, last.size);
    return (octets){on->partial, on->partial_size + last.size};
}

static taking end_rlc_sdu(routine *on, octets last, bool is_first_in_pdu, opened *result)
{
    octets sdu = is_first_in_pdu ? joined(on, last) : last;
    if (sdu.size && sdu.at[0] == 0) /* a PDCP Data header with no compression */
        sdu = after(sdu, 1);
    return add_packet(result, sdu);
}

/* TS 25.322 9.2.2.8, as codecs/umts/umts_rlc.py has it, less the rare LIs. */
static taking open_rlc(routine *on, octets clear, opened *result)
{
    unsigned extension = on->kind == RLC_UM ? clear.at[0] & 1 : clear.at[1] & 3;
    octets body = result->plaintext = after(clear, on->header_size);
    if (on->expects == FAILS)
        return has_ipv4_header(body) || (on->writes_noise && extension & 1) ? UNUSUAL : TAKEN;
    if (extension == 2 || (extension == 0 && on->alternative_e && !on->partial_size))
        return end_rlc_sdu(on, body, true, result);
    if (extension != 1) {
        result->rest = body;
        return extension == 0 && !on->alternative_e ? TAKEN : UNUSUAL;
    }
    size_t lis = 0;
    do
        lis += on->li_size;
    while (lis <= body.size && body.at[lis - 1] & 1);
    if (lis > body.size)
        return UNUSUAL;
    octets data = after(body, lis);
    size_t used = 0;
    for (size_t at = 0; at < lis; at += on->li_size) {
        size_t li = on->li_size == 1 ? body.at[at] >> 1u : load16(body.at + at) >> 1;
        if (on->li_size == 1 && li >= 0x7C)
            li |= 0x7F80;
        if (li == LI_PADDING)
            return at + on->li_size == lis && result->ends_sdu ? TAKEN : UNUSUAL;
        if (on->kind == RLC_UM && at == 0 && !on->partial_size && (li == LI_FIRST || (li == LI_WHOLE && lis == on->li_size))) {
            if (li == LI_WHOLE)
                return end_rlc_sdu(on, data, true, result);
            continue;
        }
        if (li > data.size || (li <= used && at > 0) || !end_rlc_sdu(on, (octets){data.at + used, li - used}, !result->ends_sdu, result))
            return UNUSUAL;
        used = li;
    }
    if (!(result->ends_sdu && on->li_size == 2 && used + 1 == data.size))
        result->rest = after(data, used);
    return TAKEN;
}

/* CRC-24 of TS 44.064 5.5, eight octets at a time, from tables that Python has built. */
static bool fcs_is_right(const routine *on, octets frame)
{
    const uint32_t(*table)[256] = (const uint32_t(*)[256])on->fcs_tables.at;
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
static taking open_llc(routine *on, octets clear, uint32_t count, opened *result)
{
    size_t trailer = FCS_SIZE + (on->has_mac ? MAC_SIZE : 0);
    if (clear.size < 3 + 4 + trailer)
        return UNUSUAL;
    if (fcs_is_right(on, clear) == (on->expects == FAILS))
        return UNUSUAL;
    if (on->expects == FAILS)
        return TAKEN;
    clear.size -= trailer;
    int mac_is_right = is_set(&on->sign) ? check_mac(on, clear, count) : 1;
    if (mac_is_right <= 0)
        return mac_is_right ? FAILED : UNUSUAL;
    octets segment = result->plaintext = after(clear, 3);
    bool first = segment.at[0] & 0x40, more = segment.at[0] & 0x10;
    unsigned numbers = load16(segment.at + 1 + first), npdu = (segment.at[0] & 15u) << 12 | (numbers & 0xFFF);
    if (!(segment.at[0] & 0x20) || (Py_ssize_t)(numbers >> 12) != PyList_Size(on->pending))
        return UNUSUAL;
    if (first ? numbers >> 12 || segment.at[1] : !(numbers >> 12) || npdu != on->npdu)
        return UNUSUAL;
    on->npdu = npdu;
    result->rest = after(segment, 3 + first);
    if (more)
        return TAKEN;
    octets whole = joined(on, result->rest);
    result->rest.size = 0;
    return add_packet(result, whole);
}

taking open_link(routine *on, octets clear, opened *result)
{
    taking taken = on->kind == LLC_UI ? open_llc(on, clear, result->count, result) : open_rlc(on, clear, result);
    bool fits = (result->ends_sdu ? 0 : on->partial_size) + result->rest.size <= LARGEST_PDU;
    return taken == TAKEN && (!fits || PyList_Size(on->pending) >= MOST_PENDING) ? UNUSUAL : taken;
}

bool hold_part(routine *on, octets part)
{
    if (!part.size)
        return true;
    if (!on->partial && !(on->partial = PyMem_Malloc(LARGEST_PDU))) {
        PyErr_NoMemory();
        return false;
    }
    memcpy(on->partial + on->partial_size, part.at, part.size);
    on->partial_size += part.size;
    return true;
}

bool commit_link(routine *on, octets pdu, const opened *result)
{
    if (on->expects == FAILS)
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
    PyObject *kept = new_bytes(pdu);
    if (kept && result->ends_sdu) {
        Py_XDECREF(on->boundary);
        on->boundary = kept;
        return true;
    }
    return add_item(on->pending, kept);
}
