"""Which COUNTs of a stream never came."""

from scapy_snow3g.report.steps import Step

LONGEST_GAP = 256  # more is a jump, and need not mean loss


class Gaps:
    def __init__(self) -> None:
        self.may_restart = False  # keys have changed or the link was reset, so COUNT may start anywhere
        self._highest: int | None = None
        self._before_restart = -1
        self._awaited: dict[int, Step] = {}

    def skipped_by(self, count: int | None) -> range | None:
        """The COUNTs that this one passes over. One that comes late is taken off the step that missed it."""
        highest = self._highest
        if highest is None or count is None or count == highest + 1:
            self._highest = count
        elif count in self._awaited:
            self._awaited.pop(count).missing -= 1
        elif self.may_restart and not 0 <= count - highest <= LONGEST_GAP:
            self._highest, self._before_restart, self.may_restart = count, highest, False
            self._awaited.clear()
        elif count > highest:
            self._highest = count
            # What looked like a restart was a retransmission, if COUNT then goes on from where it was.
            return None if count == self._before_restart + 1 else range(highest + 1, count)
        return None

    def charge(self, step: Step, skipped: range) -> None:
        step.missing += len(skipped)
        if len(self._awaited) > LONGEST_GAP:
            self._awaited.clear()
        self._awaited.update(dict.fromkeys(skipped, step))
