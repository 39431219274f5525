/* The plain cases of capture/link.py, capture/network.py, codecs/gprs/gb.py and codecs/ip.py. */
#include "lane.h"

enum { IPV4 = 0x0800, IPV6 = 0x86DD, VLAN = 0x8100, UDP = 17, GSMTAP_PORT = 4729, GTP_PORT = 2152 };

static bool find_ip(unsigned link_type, octets frame, octets *packet)
{
    size_t type_at, start;
    switch (link_type) {
    case 1: type_at = 12, start = 14; break;
    case 113: type_at = 14, start = 16; break;
    case 276: type_at = 0, start = 20; break;
    case 12: case 14: case 101: case 228: case 229: *packet = frame; return true;
    default: return false;
    }
    if (frame.size < start + 4)
        return false;
    if (load16(frame.at + type_at) == VLAN)
        type_at = start + 2, start += 4;
    *packet = after(frame, start);
    return load16(frame.at + type_at) == IPV4 || load16(frame.at + type_at) == IPV6;
}

bool find_datagram(unsigned link_type, octets frame, datagram *found)
{
    octets packet;
    if (!find_ip(link_type, frame, &packet) || packet.size < 40)
        return false;
    const uint8_t *ip = packet.at;
    size_t start, end;
    if (ip[0] == 0x45 && ip[9] == UDP && !(load16(ip + 6) & 0x3FFF))
        start = 20, end = load16(ip + 2);
    else if (ip[0] >> 4 == 6 && ip[6] == UDP)
        start = 40, end = 40 + load16(ip + 4);
    else
        return false;
    if (end > packet.size || end <= start + 8 || load16(ip + start + 4) != end - start)
        return false;
    unsigned source = load16(ip + start), port = load16(ip + start + 2);
    *found = (datagram){packet, {ip + start + 8, end - start - 8}, source != GSMTAP_PORT && port != GSMTAP_PORT && port != GTP_PORT};
    return true;
}

/* The key is a zero, the BSSGP type, the TLLI and the LLC address. */
bool find_llc(octets payload, uint8_t key[GB_KEY_SIZE], octets *frame)
{
    const uint8_t *in = payload.at;
    if (payload.size < 16 || in[0] || in[1] > 3 || in[4] > 1)
        return false;
    for (size_t at = 12; at + 3 <= payload.size;) {
        size_t start = at + (in[at + 1] & 0x80 ? 2 : 3);
        size_t length = in[at + 1] & 0x80 ? in[at + 1] & 0x7Fu : load16(in + at + 1);
        if (in[at] == 0x0E) {
            if (!length || start + length != payload.size)
                return false;
            *frame = after(payload, start);
            key[0] = 0;
            memcpy(key + 1, in + 4, 5);
            key[6] = in[start];
            return true;
        }
        at = start + length;
    }
    return false;
}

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
