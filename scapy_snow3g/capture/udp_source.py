"""Datagrams that arrive at a local UDP port, read as a capture that keeps growing."""

import ipaddress
import socket
import struct
import threading
import time
from collections import deque
from typing import BinaryIO, cast

from scapy_snow3g.capture.network import UDP, udp_checksum
from scapy_snow3g.capture.source import Source
from scapy_snow3g.codecs.crc import internet_checksum
from scapy_snow3g.errors import ArgumentError, CaptureError

LOOPBACK = "127.0.0.1"
_RAW_IP, _HOPS = 101, 64
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0x40000, _RAW_IP)
_BACKLOG_OCTETS = 32 << 20
_CHUNK_RECORDS = 256
_POLL_SECONDS = 0.05


class UdpPort:
    """A pcap of raw IP. A socket gives only payloads and addresses, so the headers are made here.

    A thread receives, since loading an ASN.1 module takes longer than the system would hold datagrams.
    """

    def __init__(self, port: int, address: str = LOOPBACK) -> None:
        try:
            self._address = ipaddress.ip_address(address).packed
        except ValueError:
            raise ArgumentError(f"address must be an IP address of this machine, not {address!r}") from None
        family = socket.AF_INET if len(self._address) == 4 else socket.AF_INET6
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind((address, port))
        except OSError as error:
            self._socket.close()
            raise CaptureError(f"cannot listen on UDP port {port} of {address}: {error.strerror}") from None
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self._socket.settimeout(_POLL_SECONDS)
        self.port: int = self._socket.getsockname()[1]
        self.name = f"UDP port {self.port}"
        self._records = deque([_FILE_HEADER])
        self._octets_out = 0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._receive, daemon=True)

    def __enter__(self) -> "UdpPort":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def source(self) -> Source:
        return Source(cast(BinaryIO, self), follow=True)

    def read(self, _size: int) -> bytes:
        """Whole records that have arrived; nothing, if none has."""
        data = b"".join([self._records.popleft() for _ in range(min(len(self._records), _CHUNK_RECORDS))])
        self._octets_out += len(data)
        return data

    def _receive(self) -> None:
        number = octets_in = 0
        while not self._closing.is_set():
            if octets_in - self._octets_out > _BACKLOG_OCTETS:
                time.sleep(_POLL_SECONDS)  # the system drops what it cannot hold meanwhile
                continue
            try:
                payload, sender = self._socket.recvfrom(0xFFFF)
            except TimeoutError:
                continue
            number += 1
            packet = self._packet(payload, sender[0], sender[1], number & 0xFFFF)
            now = divmod(time.time_ns() // 1000, 10**6)
            self._records.append(struct.pack("<IIII", *now, len(packet), len(packet)) + packet)
            octets_in += 16 + len(packet)

    def _packet(self, payload: bytes, host: str, port: int, number: int) -> bytes:
        """`number` keeps a datagram that was sent twice from being taken for one captured twice."""
        size, addresses = 8 + len(payload), ipaddress.ip_address(host).packed + self._address
        head = struct.pack(">HHH", port, self.port, size)
        datagram = head + udp_checksum(addresses, head, payload) + payload
        if len(self._address) == 16:
            return struct.pack(">IHBB", 6 << 28 | number, size, UDP, _HOPS) + addresses + datagram
        start = struct.pack(">BxHH2xBB", 0x45, 20 + size, number, _HOPS, UDP)
        return start + internet_checksum(start + addresses) + addresses + datagram
