/* A routine PDU: its COUNT (protection/counter.py), PDCP's scheme (protection/pdcp.py), and its proof (codecs/ip.py). */
#include "stages.h"

bool has_ipv4_header(octets packet)
{
    size_t header = packet.size ? 4 * (size_t)(packet.at[0] & 15) : 0;
    if (header < 20 || header > packet.size || packet.at[0] >> 4 != 4)
        return false;
    uint32_t sum = 0;
    for (size_t at = 0; at < header; at += 2)
        sum += load16(packet.at + at);
    return sum % 0xFFFF == 0;
}

bool is_ip_packet(octets packet)
{
    if (packet.size >= 40 && packet.at[0] >> 4 == 6)
        return packet.size == 40 + load16(packet.at + 4);
    return has_ipv4_header(packet) && packet.size == load16(packet.at + 2);
}

/* False only for what Python is sure to call plain data. */
static bool may_start_ip(octets data)
{
    bool may_be_ipv6 = data.size >= 40 && data.at[0] == 0x60 && data.at[4] <= 0x23 && (data.at[6] == 6 || data.at[6] == 17 || data.at[6] == 58);
    return may_be_ipv6 || has_ipv4_header(data) || is_ip_packet(data);
}

static bool find_count(const routine *on, const uint8_t *pdu, uint32_t *found)
{
    uint32_t head = 0;
    for (size_t at = 0; at < on->header_size; at++)
        head = head << 8 | pdu[at];
    int64_t next = (int64_t)on->next, size = (int64_t)1 << on->sn_bits, lowest = next - on->window;
    int64_t sn = head >> (on->kind == PDCP ? 0 : on->kind == RLC_UM ? 1 : on->kind == RLC_AM ? 3 : 2);
    int64_t count = lowest + (int64_t)((uint64_t)(sn - lowest) & (uint64_t)(size - 1));
    *found = (uint32_t)(count += count < 0 ? size : 0);
    bool is_data = on->kind == LLC_UI ? (head & 0xF003) == on->flags : on->kind == RLC_UM || pdu[0] & 0x80;
    return is_data && count < UINT32_MAX && (count == next || (count > next ? on->may_leap : on->may_be_late));
}

static taking open_pdcp(const routine *on, octets message, opened *pdu)
{
    octets data = pdu->packets[0];
    int mac_is_right = is_set(&on->sign) ? check_mac(on, message, pdu->count) : on->expects == OPENS;
    if (mac_is_right < 0)
        return FAILED;
    if (on->expects == OPENS)
        return mac_is_right && is_ip_packet(data) ? TAKEN : UNUSUAL;
    pdu->total = (size_t)on->writes_noise;
    return mac_is_right || may_start_ip(data) ? UNUSUAL : TAKEN;
}

static taking sign_pdcp(const routine *on, octets message, opened *pdu)
{
    uint8_t *mac = pdu->clear + message.size;
    if (!is_ip_packet(pdu->packets[0]) || (on->has_mac && on->expects == IS_UNSIGNED && load32(mac)))
        return UNUSUAL;
    if (on->has_mac)
        store32(mac, 0);
    return !on->has_mac || !is_set(&on->sign) || compute_mac(on, message, pdu->count, mac) ? TAKEN : FAILED;
}

taking open_pdu(routine *on, size_t size, opened *pdu)
{
    size_t trailer = on->has_mac ? MAC_SIZE : 0;
    pdu->total = 0, pdu->ends_sdu = false;
    pdu->plaintext = pdu->rest = (octets){pdu->clear, 0};
    if (!on->left || size <= on->clear_size || size <= 3 || !find_count(on, pdu->clear, &pdu->count))
        return UNUSUAL;
    if (on->keyless)
        return TAKEN;
    if (on->kind == PDCP && size <= on->clear_size + trailer)
        return UNUSUAL;
    octets message = {pdu->clear, size - trailer};
    if (on->kind == PDCP) {
        pdu->plaintext = after(message, on->header_size);
        pdu->packets[pdu->total++] = after(message, on->clear_size);
    }
    taking taken = on->expects >= IS_CLEAR ? sign_pdcp(on, message, pdu) : TAKEN;
    if (taken == TAKEN && !apply_keystream(on, pdu->count, pdu->clear + on->clear_size, size - on->clear_size))
        return FAILED;
    if (on->expects >= IS_CLEAR)
        return taken;
    return on->kind == PDCP ? open_pdcp(on, message, pdu) : open_link(on, (octets){pdu->clear, size}, pdu);
}
