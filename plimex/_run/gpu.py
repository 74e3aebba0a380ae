"""The card on which lightning.gpu runs."""

import math
import os
import subprocess
from typing import NamedTuple


class Card(NamedTuple):
    number: str
    uuid: str
    model: str
    free: float  # bytes


def free_memory() -> float:
    """The bytes that are free on the card that CUDA gives to this process; infinite if its driver does not say."""
    cards = _cards()
    chosen = os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(",")[0].strip()
    if not chosen.isdecimal():
        candidates = [card for card in cards if chosen and card.uuid.startswith(chosen)]
    elif len({card.model for card in cards}) > 1 and os.environ.get("CUDA_DEVICE_ORDER") != "PCI_BUS_ID":
        candidates = cards  # CUDA then numbers the fastest first, unlike the driver's tool
    else:
        candidates = [card for card in cards if card.number == chosen]
    return max((card.free for card in candidates), default=math.inf)


def _cards() -> list[Card]:
    query = ["nvidia-smi", "--query-gpu=index,uuid,name,memory.free", "--format=csv,noheader,nounits"]
    try:
        lines = subprocess.run(query, capture_output=True, text=True, timeout=10).stdout.splitlines()
        rows = (map(str.strip, line.split(",")) for line in lines)
        return [Card(number, uuid, model, 2**20 * float(mebibytes)) for number, uuid, model, mebibytes in rows]
    except (OSError, ValueError, subprocess.SubprocessError):
        return []
