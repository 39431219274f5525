"""The IOVs and MAC rules of one handset's LLC: from XID, from hints, or found by trial."""

from dataclasses import replace
from typing import NamedTuple

from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.inference.verdict import CONFIRMED, OK, Handset, Outcome
from scapy_snow3g.protection.llc import LlcScheme, Rules
from scapy_snow3g.protection.scheme import Changes
from scapy_snow3g.protection.suite import INTEGRITY

_IOV_UI = 0  # stands for a SAPI where the IOV is that of UI frames, which all SAPIs share


class LinkId(NamedTuple):
    sapi: int
    direction: int
    acknowledged: bool


class Parameters:
    def __init__(self, handset: Handset) -> None:
        self._handset = handset
        self.rules = Rules.from_hints(handset.hints)
        self._confirmed = [0, 0]  # the roles for which a UI and an I frame have confirmed the rules
        self._schemes: dict[tuple[LinkId, int, int], LlcScheme] = {}
        self._iovs: dict[int, tuple[int, ...]] = {}  # by SAPI: the one in use, then others that may be

    def scheme(self, link: LinkId, needs: int, header_size: int) -> LlcScheme:
        if scheme := self._schemes.get((link, needs, header_size)):
            return scheme
        rules, (iov, *other_iovs) = self.rules, self._candidates(link.sapi if link.acknowledged else _IOV_UI)
        scheme = self._schemes[link, needs, header_size] = LlcScheme(
            needs=needs,
            bearer=link.sapi,
            direction=link.direction,
            header_size=header_size,
            acknowledged=link.acknowledged,
            iov=iov,
            other_iovs=tuple(other_iovs),
            i_iov_ui=rules.i_iov_ui,
            frametype=rules.frametype_i if link.acknowledged else rules.frametype,
            mac_covers=rules.mac_covers,
            mac_order=rules.mac_order,
            rules_open=bool(needs & ~self._confirmed[link.acknowledged]),
        )
        return scheme

    def confirm(self, scheme: LlcScheme, outcome: Outcome) -> None:
        """A frame has opened under a scheme whose rules were open."""
        if outcome.deciphered == CONFIRMED:
            self._show(scheme.bearer if scheme.acknowledged else _IOV_UI, scheme.iov)
        if outcome.integrity == OK:
            self._handset.show(i_iov_ui=scheme.i_iov_ui)
        roles = scheme.needs if outcome.integrity == OK else scheme.needs & ~INTEGRITY
        if roles & ~self._confirmed[scheme.acknowledged]:
            self._confirmed[scheme.acknowledged] |= roles
            self._schemes.clear()

    def reset(self) -> None:
        """Back to the defaults. The IOV-UI in use stays possible, in case the network saw no reset."""
        self._schemes.clear()
        self._iovs = {_IOV_UI: (0, self._candidates(_IOV_UI)[0])} if _IOV_UI in self._iovs else {}
        self.rules = replace(self.rules, i_iov_ui=Rules.from_hints(self._handset.hints).i_iov_ui)

    def negotiate(self, values: dict[int, bytes], sapi: int, *, genuine: bool) -> None:
        """Take the IOVs of a downlink XID. Those under a wrong MAC-IOV are only kept as possible."""
        self._schemes.clear()
        for kind, owner in ((llc.XID_IOV_UI, _IOV_UI), (llc.XID_IOV_I, sapi)):
            if len(value := values.get(kind, b"")) == llc.IOV_SIZE:
                readings = int.from_bytes(value), int.from_bytes(value, "little")
                if readings[1] == self._hinted(owner):  # osmo-sgsn sends it in the host's byte order
                    readings = readings[::-1]
                old = self._candidates(owner)[0]
                self._iovs[owner] = (*readings, old) if genuine else (old, *readings)
                if genuine:
                    self._show(owner, readings[0])
        if genuine and len(value := values.get(llc.XID_I_IOV_UI, b"")) == llc.IOV_SIZE:
            self.rules = replace(self.rules, i_iov_ui=int.from_bytes(value))
            self._handset.show(i_iov_ui=self.rules.i_iov_ui)

    def adopt(self, changes: Changes, sapi: int, acknowledged: bool) -> None:
        """Keep what the search has found for a scheme, and offer it as hints."""
        self._schemes.clear()
        for name, value in changes.items():
            if name == "iov":
                owner = sapi if acknowledged else _IOV_UI
                self._iovs[owner] = (value,)
                if value != _default(owner) or self._hinted(owner) not in (None, value):
                    self._handset.found[_hint_name(owner)] = value
            else:
                rule = "frametype_i" if name == "frametype" and acknowledged else name
                self.rules = replace(self.rules, **{rule: value})
                self._handset.found["", rule] = value

    def _show(self, owner: int, iov: int) -> None:
        bearer, name = _hint_name(owner)
        self._handset.show(bearer, **{name: iov})

    def _hinted(self, owner: int) -> int | None:
        handset = self._handset
        return handset.hints.iov_ui if owner == _IOV_UI else handset.bearer_hints(f"SAPI{owner}").iov_i

    def _candidates(self, owner: int) -> list[int]:
        """The likeliest first."""
        of_others = self._handset.ring.hinted_iovs if owner == _IOV_UI else ()
        possible = *self._iovs.get(owner, ()), self._hinted(owner), _default(owner), *of_others
        return [iov for iov in dict.fromkeys(possible) if iov is not None]


def _default(owner: int) -> int:
    return owner << 27


def _hint_name(owner: int) -> tuple[str, str]:
    return ("", "iov_ui") if owner == _IOV_UI else (f"SAPI{owner}", "iov_i")
