"""The IOVs and MAC rules of one handset's LLC: from XID, from hints, or found by trial."""

from dataclasses import replace

from scapy_snow3g.codecs.gprs import llc
from scapy_snow3g.inference.verdict import Handset
from scapy_snow3g.protection.llc import LlcScheme, Rules
from scapy_snow3g.protection.scheme import Changes

_IOV_UI = 0  # stands for a SAPI where the IOV is that of UI frames, which all SAPIs share


class Parameters:
    def __init__(self, handset: Handset) -> None:
        self._handset = handset
        self.rules = Rules.from_hints(handset.hints)
        self.shown = [0, 0]  # the roles for which a UI and an I frame have confirmed the rules
        self._iovs: dict[int, tuple[int, ...]] = {}  # by SAPI: the one in use, then others that may be

    def scheme(
        self, sapi: int, direction: int, acknowledged: bool, needs: int, header_size: int
    ) -> LlcScheme:
        rules, (iov, *other_iovs) = self.rules, self._candidates(sapi if acknowledged else _IOV_UI)
        return LlcScheme(
            needs=needs,
            bearer=sapi,
            direction=direction,
            header_size=header_size,
            acknowledged=acknowledged,
            iov=iov,
            other_iovs=tuple(other_iovs),
            i_iov_ui=rules.i_iov_ui,
            frametype=rules.frametype_i if acknowledged else rules.frametype,
            mac_covers=rules.mac_covers,
            mac_order=rules.mac_order,
            rules_open=bool(needs & ~self.shown[acknowledged]),
        )

    def reset(self) -> None:
        """Back to the defaults. The IOV-UI in use stays possible, in case the network saw no reset."""
        self._iovs = {_IOV_UI: (0, self._candidates(_IOV_UI)[0])} if _IOV_UI in self._iovs else {}
        self.rules = replace(self.rules, i_iov_ui=Rules.from_hints(self._handset.hints).i_iov_ui)

    def negotiate(self, values: dict[int, bytes], sapi: int, *, genuine: bool) -> None:
        """Take the IOVs of a downlink XID. Those under a wrong MAC-IOV are only kept as possible."""
        for kind, owner in ((llc.XID_IOV_UI, _IOV_UI), (llc.XID_IOV_I, sapi)):
            if len(value := values.get(kind, b"")) == llc.IOV_SIZE:
                readings = int.from_bytes(value), int.from_bytes(value, "little")
                if readings[1] == self._hinted(owner):  # osmo-sgsn sends it in the host's byte order
                    readings = readings[::-1]
                old = self._candidates(owner)[0]
                self._iovs[owner] = (*readings, old) if genuine else (old, *readings)
        if genuine and len(value := values.get(llc.XID_I_IOV_UI, b"")) == llc.IOV_SIZE:
            self.rules = replace(self.rules, i_iov_ui=int.from_bytes(value))

    def adopt(self, changes: Changes, sapi: int, acknowledged: bool) -> None:
        """Keep what the search has found for a scheme, and offer it as hints."""
        for name, value in changes.items():
            if name == "iov":
                self._iovs[sapi if acknowledged else _IOV_UI] = (value,)
                self._handset.found[(f"SAPI{sapi}", "iov_i") if acknowledged else ("", "iov_ui")] = value
            else:
                rule = "frametype_i" if name == "frametype" and acknowledged else name
                self.rules = replace(self.rules, **{rule: value})
                self._handset.found["", rule] = value

    def _hinted(self, owner: int) -> int | None:
        handset = self._handset
        return handset.hints.iov_ui if owner == _IOV_UI else handset.bearer_hints(f"SAPI{owner}").iov_i

    def _candidates(self, owner: int) -> list[int]:
        """The likeliest first."""
        default, of_others = (0, self._handset.ring.hinted_iovs) if owner == _IOV_UI else (owner << 27, ())
        possible = *self._iovs.get(owner, ()), self._hinted(owner), default, *of_others
        return [iov for iov in dict.fromkeys(possible) if iov is not None]
