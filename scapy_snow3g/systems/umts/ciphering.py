"""Which ciphering a bearer starts out under, also when the capture begins in mid-connection."""

from typing import TYPE_CHECKING

from scapy_snow3g.inference.judging import catch_up
from scapy_snow3g.protection.suite import CIPHER
from scapy_snow3g.systems.umts.bearer import RadioBearer
from scapy_snow3g.systems.umts.configuration import Epoch

if TYPE_CHECKING:
    from scapy_snow3g.systems.umts.connection import Connection


class Ciphering:
    def __init__(self, connection: "Connection") -> None:
        self._connection = connection
        self.began_clear: bool = connection.seen_from_start
        self.signalling: Epoch | None = None  # of the latest command that named a cipher
        # Before any command is seen, signalling and user data may be under different domains' keys.
        self._unknown_signalling: Epoch = connection.domains.unknown_epoch()
        self._unknown: Epoch = connection.domains.unknown_epoch()

    def epoch_for(self, bearer: RadioBearer) -> Epoch | None:
        """None for no ciphering."""
        if bearer.rb == 0:
            return None
        if bearer.signalling:
            return self.signalling or (None if self.began_clear else self._unknown_signalling)
        domains = self._connection.domains
        epoch = domains.epochs.get(bearer.domain or "ps")
        if epoch is None and bearer.domain is None and self.began_clear:
            epoch = domains.latest
        if epoch:
            return epoch if epoch.cipher else None
        return None if self.began_clear and not self._connection.handset.hints.cipher else self._unknown

    def lost_epoch(self, bearer: RadioBearer) -> Epoch | None:
        """For a bearer that should be clear and is not. None if signalling says that it must be."""
        epochs = self._connection.domains.epochs
        commanded = bool(epochs) if bearer.signalling else (bearer.domain or "ps") in epochs
        return None if commanded or bearer.rb == 0 else self._unknown

    @property
    def is_open(self) -> bool:
        """Nothing has shown yet whether signalling is ciphered."""
        return not (self.began_clear or self.runs)

    @property
    def runs(self) -> bool:
        return bool(self.signalling or self._unknown_signalling.context.verified)

    def proves_clear(self) -> None:
        """A signalling PDU has turned out not to be ciphered, so those before it were not either."""
        self.began_clear = True
        context, journal = self._unknown_signalling.context, self._connection.journal
        context.presume_null(CIPHER)
        context.refresh()
        journal.stir(context)
        for bearer in self._connection.bearers.values():
            if bearer.signalling:
                for entity in filter(None, bearer.entities):
                    entity.activate(None, None)
        catch_up(journal)
