/* The logical channels in a MAC PDU. What each subheader means comes from the tables in codecs/lte_nr/. */
#include "stages.h"

enum { ELEMENT = 0xFC, CHANNEL, END, OTHER }; /* a lower kind is the fixed size of a control element */

static taking demultiplex_nr(const uint8_t *kinds, octets pdu, subpdus *found)
{
    for (size_t at = 0, size; at < pdu.size && kinds[pdu.at[at]] != END; at += size) {
        unsigned first = pdu.at[at++], kind = kinds[first];
        size_t length_size = kind < ELEMENT ? 0 : first & 0x40 ? 2 : 1;
        if (kind == OTHER || at + length_size > pdu.size)
            return UNUSUAL;
        size = length_size == 2 ? load16(pdu.at + at) : length_size ? pdu.at[at] : kind;
        if ((at += length_size) + size > pdu.size)
            return UNUSUAL;
        if (kind == CHANNEL && size && !APPEND(*found, (subpdu){first & 0x3F, at, size}))
            return FAILED;
    }
    return TAKEN;
}

/* The subheaders come first, so the data's places are known only once they end. */
static taking demultiplex_lte(const uint8_t *kinds, octets pdu, subpdus *found)
{
    size_t at = 0, data = 0;
    unsigned first, kind;
    do {
        if (at == pdu.size || (kind = kinds[first = pdu.at[at++]]) >= END)
            return UNUSUAL;
        size_t size = kind;
        if (kind >= ELEMENT && !(first & 0x20)) {
            size = at + data < pdu.size ? pdu.size - at - data : 0;
        } else if (kind >= ELEMENT) {
            if (at + 2 > pdu.size) /* another subheader follows, in any case */
                return UNUSUAL;
            bool is_long = first & 0x40 || pdu.at[at] & 0x80;
            size = is_long ? load16(pdu.at + at) & (first & 0x40 ? 0xFFFF : 0x7FFF) : pdu.at[at];
            at += 1 + is_long;
        }
        if (kind == CHANNEL && size && !APPEND(*found, (subpdu){first & 0x1F, data, size}))
            return FAILED;
        data += size;
    } while (first & 0x20);
    for (size_t i = 0; i < found->total; i++)
        found->at[i].at += at;
    return at + data <= pdu.size ? TAKEN : UNUSUAL;
}

taking demultiplex(bool is_nr, const uint8_t *kinds, octets pdu, subpdus *found)
{
    return is_nr ? demultiplex_nr(kinds, pdu, found) : demultiplex_lte(kinds, pdu, found);
}
