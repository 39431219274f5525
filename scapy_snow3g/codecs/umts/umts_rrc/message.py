"""What an RRC message (TS 25.331) says about security, bearers and identities."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from scapy_snow3g.codecs.direction import DOWNLINK, UPLINK

Kind = Literal[
    "connection_request",
    "connection_setup",
    "setup_complete",
    "initial_transfer",
    "direct_transfer",
    "security_command",
    "security_complete",
    "security_failure",
    "bearer_setup",
    "reconfiguration",
    "bearer_release",
    "complete",
    "failure",
    "cell_update",
    "cell_update_confirm",
    "handover_complete",
    "release",
    "release_complete",
    "other",
]


class Mapping(NamedTuple):
    """One way for a radio bearer to reach a transport channel (10.3.4.21)."""

    direction: int
    # ("dch", id), ("rach", None), ("fach", None), ("hsdsch", MAC-d flow or MAC-ehs queue),
    # ("edch", MAC-d flow), ("dsch", id) or ("usch", id)
    transport: tuple[str, int | None]
    logical_channel: int | None  # on a DCH, None means that there is no C/T field


class Rlc(NamedTuple):
    """One direction of a radio bearer."""

    mode: str  # "TM", "UM" or "AM"
    li_bits: int | None = None  # 7 or 15; None for TM, or if this message does not tell


@dataclass(frozen=True, slots=True)
class Bearer:
    """A radio bearer that is set up or changed. What the message leaves as it was is None or empty."""

    rb: int
    domain: str | None = None  # only when a user bearer is set up
    uplink: Rlc | None = None
    downlink: Rlc | None = None
    alt_e_bit: bool | None = None
    same_as: int | None = None  # take the three fields above from this RB, of an earlier message
    pdcp_header: bool | None = None
    header_compression: bool | None = None
    mappings: tuple[Mapping, ...] = ()


@dataclass(frozen=True, slots=True)
class RrcMessage:
    kind: Kind
    name: str  # as in the ASN.1, such as "securityModeCommand"
    domain: str | None = None  # "cs" or "ps"
    nas: bytes | None = None

    starts: dict[str, int] = field(default_factory=dict)  # by domain
    start: int | None = None  # for the bearers that were just set up
    cipher: str | None = None
    integrity: str | None = None
    fresh: int | None = None
    cipher_activation: dict[int, int] = field(default_factory=dict)  # RB id -> RLC SN
    integrity_activation: tuple[int, ...] = ()  # RRC SNs, from RB0
    activation_cfn: int | None = None

    bearers: tuple[Bearer, ...] = ()
    released: tuple[int, ...] = ()
    reestablish_signalling: bool = False  # RB2, RB3 and RB4
    reestablish_user: bool = False  # AM bearers from RB5 on
    reestablish_um: tuple[int, ...] = ()
    relocation: bool = False  # "Downlink counter synchronisation info" is present

    u_rnti: int | None = None
    new_u_rnti: int | None = None
    new_c_rnti: int | None = None
    identity: str | None = None  # the initial UE identity, such as "imsi 001010123456789" or "tmsi 0badbeef"
    scrambling_code: int | None = None  # of the uplink DPCH


# The message types of each logical channel, in the order of their CHOICE (11.1).
TYPES: dict[tuple[str, int], tuple[tuple[str, Kind], ...]] = {
    ("dcch", DOWNLINK): (
        ("activeSetUpdate", "other"),
        ("assistanceDataDelivery", "other"),
        ("cellChangeOrderFromUTRAN", "other"),
        ("cellUpdateConfirm", "cell_update_confirm"),
        ("counterCheck", "other"),
        ("downlinkDirectTransfer", "direct_transfer"),
        ("handoverFromUTRANCommand-GSM", "other"),
        ("handoverFromUTRANCommand-CDMA2000", "other"),
        ("measurementControl", "other"),
        ("pagingType2", "other"),
        ("physicalChannelReconfiguration", "reconfiguration"),
        ("physicalSharedChannelAllocation", "other"),
        ("radioBearerReconfiguration", "reconfiguration"),
        ("radioBearerRelease", "bearer_release"),
        ("radioBearerSetup", "bearer_setup"),
        ("rrcConnectionRelease", "release"),
        ("securityModeCommand", "security_command"),
        ("signallingConnectionRelease", "other"),
        ("transportChannelReconfiguration", "reconfiguration"),
        ("transportFormatCombinationControl", "other"),
        ("ueCapabilityEnquiry", "other"),
        ("ueCapabilityInformationConfirm", "other"),
        ("uplinkPhysicalChannelControl", "other"),
        ("uraUpdateConfirm", "cell_update_confirm"),
        ("utranMobilityInformation", "reconfiguration"),
        ("handoverFromUTRANCommand-GERANIu", "other"),
        ("mbmsModifiedServicesInformation", "other"),
        ("etwsPrimaryNotificationWithSecurity", "other"),
        ("handoverFromUTRANCommand-EUTRA", "other"),
        ("ueInformationRequest", "other"),
        ("loggingMeasurementConfiguration", "other"),
        ("spare1", "other"),
    ),
    ("dcch", UPLINK): (
        ("activeSetUpdateComplete", "other"),
        ("activeSetUpdateFailure", "other"),
        ("cellChangeOrderFromUTRANFailure", "other"),
        ("counterCheckResponse", "other"),
        ("handoverToUTRANComplete", "handover_complete"),
        ("initialDirectTransfer", "initial_transfer"),
        ("handoverFromUTRANFailure", "other"),
        ("measurementControlFailure", "other"),
        ("measurementReport", "other"),
        ("physicalChannelReconfigurationComplete", "complete"),
        ("physicalChannelReconfigurationFailure", "failure"),
        ("radioBearerReconfigurationComplete", "complete"),
        ("radioBearerReconfigurationFailure", "failure"),
        ("radioBearerReleaseComplete", "complete"),
        ("radioBearerReleaseFailure", "failure"),
        ("radioBearerSetupComplete", "complete"),
        ("radioBearerSetupFailure", "failure"),
        ("rrcConnectionReleaseComplete", "release_complete"),
        ("rrcConnectionSetupComplete", "setup_complete"),
        ("rrcStatus", "other"),
        ("securityModeComplete", "security_complete"),
        ("securityModeFailure", "security_failure"),
        ("signallingConnectionReleaseIndication", "other"),
        ("transportChannelReconfigurationComplete", "complete"),
        ("transportChannelReconfigurationFailure", "failure"),
        ("transportFormatCombinationControlFailure", "other"),
        ("ueCapabilityInformation", "other"),
        ("uplinkDirectTransfer", "direct_transfer"),
        ("utranMobilityInformationConfirm", "complete"),
        ("utranMobilityInformationFailure", "failure"),
        ("mbmsModificationRequest", "other"),
        ("ul-DCCH-MessageType-ext", "other"),
    ),
    ("ccch", DOWNLINK): (
        ("cellUpdateConfirm", "cell_update_confirm"),
        ("rrcConnectionReject", "other"),
        ("rrcConnectionRelease", "release"),
        ("rrcConnectionSetup", "connection_setup"),
        ("uraUpdateConfirm", "cell_update_confirm"),
        ("dummy", "other"),
        ("spare2", "other"),
        ("spare1", "other"),
    ),
    ("ccch", UPLINK): (
        ("cellUpdate", "cell_update"),
        ("rrcConnectionRequest", "connection_request"),
        ("uraUpdate", "cell_update"),
        ("uL-CCCH-MessageType-r11", "cell_update"),
    ),
}

# The last uplink type on each channel is a further CHOICE: its width, and the one alternative in use.
EXTENSIONS = {
    "ul-DCCH-MessageType-ext": (4, "ueInformationResponse"),
    "uL-CCCH-MessageType-r11": (2, "cellUpdateFDD"),
}
