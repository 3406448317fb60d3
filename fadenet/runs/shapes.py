"""What the files of a run must look like, as far as fadenet reads them back. More keys may come."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError, create_model

from fadenet.runs.lines import Entry
from fadenet_broker.radio.control import FATES
from fadenet_protocol.codec import first_problem
from fadenet_protocol.layout import FrameLayout

Text = Annotated[str, Field(strict=True)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**63)]
Total = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[float, Field(strict=True, ge=0, le=1e100)]
Data = list[tuple[Count, Text, Text, Count, Count, Count]]

Rate = Annotated[float, Field(strict=True, gt=0, le=700)]
Digits = Annotated[str, Field(strict=True, pattern="^[01]+$")]
Positions = Annotated[list[Count], Field(min_length=1)]
Bytes = Annotated[int, Field(strict=True, gt=0, lt=2**16)]


def _shape(**keys: Any) -> Any:
    """A key that may be absent is given as (type, default)."""
    fields: dict[str, Any] = {
        key: kind if isinstance(kind, tuple) else (kind, ...) for key, kind in keys.items()
    }
    return create_model("Shape", __base__=BaseModel, **fields)


def _list_of(**keys: Any) -> Any:
    return list.__class_getitem__(_shape(**keys))


_STATUS = Literal["complete", "interrupted", "failed"]
_MAY_BE_ABSENT = (Number | None, None)
_ANSWER = {"receiver": Text, "sent_slot": Count, "packets": Count}
_BORN = (
    list[
        tuple[Count, Count, Amount, Bytes, Count, Count]
        | tuple[Count, Count, Amount, Bytes, Count, Count, list[Text]]
    ],
    (),
)
_PIECES = (list[tuple[Count, Count, Count, Count, Bytes, Count]], ())
_FATES_OF_PACKETS = {
    "born": _BORN,
    "delivered": (list[tuple[Count, Count, Text, Count, Count]], ()),
    "dropped": (list[tuple[Count, Count, Text, Text]], ()),
}

SUMMARY = _shape(
    versions=dict[str, Text],
    status=_STATUS,
    error=Text | None,
    policy=Text,
    seed=Count,
    slots=Count,
    measured_from_slot=Count,
    slots_per_s=Number,
    digest=Text,
    nodes=_list_of(id=Text, pid=Count | None, pids=list[Count]),
    failures=_list_of(node=Text, slot=Count, problem=Text),
    flows=_list_of(
        source=Text,
        destination=Text,
        admitted_nats_per_slot=Number,
        goodput_nats_per_slot=Number,
        dropped_nats_per_slot=Number,
        mean_delay_slots=Number | None,
        delay_slots=(dict[str, Number | None], {}),
        drops_nats_per_slot=(dict[str, Number], {}),
        goodput_ci95_nats_per_slot=_MAY_BE_ABSENT,
        delivery_ratio=_MAY_BE_ABSENT,
        jitter_slots=_MAY_BE_ABSENT,
        mean_hops=_MAY_BE_ABSENT,
        goodput_bits_per_s=(Number, 0.0),
        deadline_s=(Amount | None, None),
        completion_slot=(Count | None, None),
    ),
    classes=(dict[str, dict[str, Any]], {}),
    data_energy_j=(Amount, 0.0),
    control_energy_j=(Amount, 0.0),
    warnings=(list[Text], []),
    ledger=_shape(admitted=Total, delivered=Total, queued=Total, dropped=Total, lost=Total),
    signalling=_shape(
        rounds_per_slot=Number,
        data_share=(Number, 1.0),
        control_bits_per_slot=(Number, 0.0),
        control_decoded_share=(Number | None, None),
    ),
    checksums=(dict[str, Text | None], {}),
    optimum=(
        _shape(
            goodput_nats_per_slot=list[Number | None],
            name=(Text, "optimum"),
            notes=(list[Text], []),
        ),
        None,
    ),
)

LOG_EVENTS = {
    "start": _shape(pid=Count, policy=Text, flows=list[Any]),
    "stop": _shape(reason=Text),
    "neighbours": _shape(joined=list[Text], left=list[Text]),
    "heard": _shape(senders=list[Text]),
    "admit": _shape(destination=Text, nats=Number, data=Data),
    "decision": _shape(
        backlog_nats=dict[str, Number],
        price=dict[str, Number],
        receiver=Text | None,
        rate_nats=Number | None,
        power_w=Number,
        interference_w=dict[str, Any],
        slots=(list[Count], None),
    ),
    "decoded": _shape(packets=list[tuple[Text, Number, Number, Number]]),
    "round": _shape(interference_w=dict[str, Any], notes=_list_of(sender=Text)),
    "send": _shape(receiver=Text, packets=Count, data=Data, slots=(list[Count], None)),
    "receive": _shape(
        sender=Text, ack=list[Count], nak=list[Count], price_sent_w=Number | None, data=Data
    ),
    "deliver": _shape(
        nats=Number, data=Data, packets=(list[tuple[Text, Count, Count, Count, Count]], ())
    ),
    "broadcast": _shape(
        power_w=Number, rate_nats=Number, slots=list[Count], packets=list[tuple[Text, Count, Count]]
    ),
    "ack": _shape(**_ANSWER, data=Data),
    "nak": _shape(**_ANSWER),
    "timeout": _shape(**_ANSWER),
    "drop": _shape(reason=Text, data=Data),
    "audit": _shape(held=Data),
    "policy": _shape(values=dict[str, Any]),
}

AIR_EVENTS = {
    "frame": _shape(
        slots=Count,
        rounds=Count,
        transmissions=_list_of(
            sender=Text,
            receiver=Text,
            power_w=Amount,
            rate_nats=Rate,
            decodable=Digits,
            slots=(Positions, None),
            heard=Annotated[bool, Field(strict=True)],
            nats=Number,
            data=Data,
            ack=list[Count],
            nak=list[Count],
            pieces=_PIECES,
        ),
        broadcasts=(
            _list_of(
                sender=Text,
                power_w=Amount,
                rate_nats=Rate,
                slots=Positions,
                pieces=_PIECES,
                decoded=dict[str, Digits],
            ),
            (),
        ),
        **_FATES_OF_PACKETS,
        faults=list[tuple[Text, Text, Text, Text]],
        data_share=(Number, 1.0),
        packets=(
            _list_of(
                turn=Count,
                mini_slot=Count,
                sender=Text,
                bits=Count,
                holds=list[Text],
                to=list[Text] | None,
                **dict.fromkeys(FATES, (list[Text], ())),
            ),
            (),
        ),
        tones=(_list_of(tone=Count, senders=list[Text], listeners=list[Text]), ()),
    ),
    "fates": _shape(**_FATES_OF_PACKETS),
    "layout": _shape(frames=Annotated[list[FrameLayout], Field(min_length=1)]),
    "join": _shape(node=Text, pid=Count),
    "crash": _shape(node=Text),
    "pause": _shape(node=Text),
    "resume": _shape(node=Text),
    "failure": _shape(node=Text, problem=Text),
    "end": _shape(status=_STATUS),
}


def misfit(shape: Any, value: object) -> str | None:
    """What keeps the value from having the shape, if anything does."""
    try:
        shape.__pydantic_validator__.validate_python(value)
    except ValidationError as error:
        return first_problem(error)
    return None


def entry_misfit(shapes: dict[str, Any], entry: Entry) -> str | None:
    """An event that fadenet does not know can hold anything."""
    shape = shapes.get(entry["event"])
    return None if shape is None else misfit(shape, entry)
