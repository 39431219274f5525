/* As codecs/lte_nr/lte_rlc.py and nr_rlc.py. */
#include "rlc.h"

enum { LONGEST_FIXED_HEADER = 5 };

/* The E bit, then the length. */
static unsigned indicator_field(const rlc_format *format, const uint8_t *indicators, size_t index)
{
    size_t bits = 1 + format->li_bits, start = index * bits;
    return load16(indicators + start / 8) >> (16 - start % 8 - bits) & ((1u << bits) - 1);
}

size_t length_indicator(const rlc_format *format, const rlc_pdu *pdu, size_t index)
{
    return indicator_field(format, pdu->indicators, index) & ((1u << format->li_bits) - 1);
}

/* Each gives the size of the header, which may lie beyond the PDU. `in` is padded. */
static size_t nr_header(const rlc_format *format, const uint8_t *in, rlc_pdu *to)
{
    unsigned segmentation = format->is_am ? in[0] >> 4 & 3 : in[0] >> 6;
    to->has_sn = format->is_am || segmentation;
    to->starts = !(segmentation & 2), to->last = to->ends = !(segmentation & 1);
    size_t at = to->has_sn ? format->sn_bits / 8 + 1 : 1;
    to->sn = load32(in) >> (32 - 8 * at) & ((1u << format->sn_bits) - 1);
    to->offset = to->starts ? 0 : load16(in + at);
    return to->starts ? at : at + 2;
}

static size_t lte_header(const rlc_format *format, const uint8_t *in, rlc_pdu *to, bool *has_lengths)
{
    unsigned flags = in[0] >> (format->sn_bits == 5 ? 5 : 2);
    size_t at = format->sn_bits / 8 + 1;
    to->has_sn = to->last = true;
    to->starts = !(flags & 4), to->ends = !(flags & 2), *has_lengths = flags & 1;
    to->sn = load32(in) >> (32 - 8 * at) & ((1u << format->sn_bits) - 1);
    if (!format->is_am || !(in[0] & 0x40))
        return at;
    to->offset = load16(in + at) & (format->sn_bits == 10 ? 0x7FFF : 0xFFFF);
    to->last = format->sn_bits == 10 ? in[at] & 0x80 : in[0] & 2;
    return at + 2;
}

bool parse_rlc(const rlc_format *format, const piece *pdu, rlc_pdu *to)
{
    octets all = pdu->data;
    if (!all.size || all.size > INT32_MAX)
        return false;
    *to = (rlc_pdu){.is_control = format->is_am && all.at[0] < 0x80};
    if (to->is_control)
        return true;
    uint8_t start[LONGEST_FIXED_HEADER] = {0};
    for (size_t at = 0; at < smaller(sizeof start, all.size); at++)
        start[at] = all.at[at];
    bool more = false;
    size_t at = format->is_nr ? nr_header(format, start, to) : lte_header(format, start, to, &more), announced = 0;
    if (at >= all.size)
        return false;
    for (to->indicators = all.at + at; more; to->lengths++) {
        if (at + to->lengths * (1 + format->li_bits) / 8 + 2 > all.size || !length_indicator(format, to, to->lengths))
            return false;
        more = indicator_field(format, to->indicators, to->lengths) >> format->li_bits;
        if ((announced += length_indicator(format, to, to->lengths)) >= all.size)
            return false;
    }
    to->header_size = at + (to->lengths * (1 + format->li_bits) + 7) / 8;
    if (to->header_size + announced >= all.size)
        return false;
    to->data = part_of(pdu, to->header_size, all.size - to->header_size);
    return true;
}
