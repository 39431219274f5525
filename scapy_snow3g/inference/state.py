"""How far a receiver trusts its COUNT: the states, and every transition between them.

    UNPROVEN  <-- DOUBT --  ASSUMED  -- ACCEPT -->  ACCEPTING        no PDU has verified yet
        |     -- SUPPORT -->
        +---------------------- PROOF -------------------+
                                                         v
    SEARCHING <------------- DOUBT ------------------ IN_STEP        one has
              ------------- SUPPORT ---------------->

In ACCEPTING and IN_STEP, a PDU that opens as expected is done at once. In all other states, and for any
other PDU, the verdict is pending, and the PDU feeds the search. A receiver whose PDUs have long been pending
in vain backs off, from either row, and returns to the left of that row.
"""

from enum import Enum, auto


class State(Enum):
    UNPROVEN = auto()  # nothing says where COUNT stands
    ASSUMED = auto()  # signalling, a hint or weak evidence says so
    ACCEPTING = auto()  # and the keys are certain, so PDUs are taken although they prove nothing
    BACKED_OFF = auto()
    IN_STEP = auto()
    SEARCHING = auto()  # it was in step, until a PDU failed or SNs jumped
    BACKED_OFF_SINCE_PROOF = auto()


class Trigger(Enum):
    PROOF = auto()  # a MAC or checksum has verified under the keys and COUNT in use
    SUPPORT = auto()  # signalling has given COUNT, or a PDU speaks for it
    ACCEPT = auto()  # no PDU is pending any more
    DOUBT = auto()  # a PDU has failed, or SNs have jumped
    BACK_OFF = auto()
    RESUME = auto()  # the back-off has run out, a PDU opens differently, or there is a new key


_BEFORE_PROOF = {
    Trigger.PROOF: State.IN_STEP,
    Trigger.SUPPORT: State.ASSUMED,
    Trigger.ACCEPT: State.ACCEPTING,
    Trigger.DOUBT: State.UNPROVEN,
    Trigger.BACK_OFF: State.BACKED_OFF,
}
_SINCE_PROOF = {
    Trigger.PROOF: State.IN_STEP,
    Trigger.SUPPORT: State.IN_STEP,
    Trigger.ACCEPT: State.IN_STEP,
    Trigger.DOUBT: State.SEARCHING,
    Trigger.BACK_OFF: State.BACKED_OFF_SINCE_PROOF,
}
# A trigger that is not listed leaves the state as it is.
TRANSITIONS = {
    State.UNPROVEN: _BEFORE_PROOF,
    State.ASSUMED: _BEFORE_PROOF,
    State.ACCEPTING: _BEFORE_PROOF,
    State.BACKED_OFF: _BEFORE_PROOF | {Trigger.DOUBT: State.BACKED_OFF, Trigger.RESUME: State.UNPROVEN},
    State.IN_STEP: _SINCE_PROOF,
    State.SEARCHING: _SINCE_PROOF,
    State.BACKED_OFF_SINCE_PROOF: _SINCE_PROOF
    | {Trigger.DOUBT: State.BACKED_OFF_SINCE_PROOF, Trigger.RESUME: State.SEARCHING},
}
ROUTINE = (State.IN_STEP, State.ACCEPTING)
COUNT_TRUSTED = (*ROUTINE, State.ASSUMED)
VERIFIED = (State.IN_STEP, State.SEARCHING, State.BACKED_OFF_SINCE_PROOF)
BACKED_OFF = (State.BACKED_OFF, State.BACKED_OFF_SINCE_PROOF)
