"""The two generations of the command-line firmware of Qorvo's DWM3001CDK, in centimetres.

{"Block":12, "results":[{"Addr":"0x0001","Status":"Ok","D_cm":325,"CFO_100ppm":-310}]}

SESSION_INFO_NTF: {session_handle=1, sequence_number=7, block_index=7, n_measurements=1
 [mac_address=0x0001, status="SUCCESS", distance[cm]=325, RSSI[dBm]=-66.5]}
"""

from __future__ import annotations

import math
import re
from collections import Counter

from ..records import TAG, Record
from .formats import DAMAGED, FAILED, TextFormat

_ADDRESS = "(0x[0-9A-Fa-f]{4,16})"
_RESULT = re.compile(
    rf'"Addr": ?"{_ADDRESS}", ?"Status": ?"(?:Err"|Ok", ?"D_cm": ?(-?\d{{1,7}})[,}}])'
)
_MEASUREMENT = re.compile(
    rf'mac_address={_ADDRESS}, ?status="(?:SUCCESS", ?distance\[cm\]=(-?\d{{1,7}})(?=[,\]])'
    r'(?:[^\[\]]{0,200}RSSI\[dBm\]=(-?\d{1,3}(?:\.\d{1,6})?)[,\]])?|(?!SUCCESS)\w{1,60}")'
)
_OWN_ADDRESS = re.compile(rf"DEVICE_MAC_ADDRESS: ?{_ADDRESS},")


class BlockJson(TextFormat):
    """The older firmware: one JSON line for each round."""

    name = "DWM3001CDK JSON"
    marks = ('"Addr"', '"Block"')

    def parse(self, line: str, dropped: Counter[str]) -> list[Record] | None:
        if not (results := _RESULT.findall(line)):
            return None
        whole = '"Block"' in line and line.rstrip().endswith("]}")
        dropped[DAMAGED] += not whole or len(results) < line.count('"Addr"')
        dropped[FAILED] += sum(not centimetres for _, centimetres in results)
        return [Record(TAG, peer, int(cm) / 100) for peer, cm in results if cm]


class SessionInfo(TextFormat):
    """QM33 SDK 1.1: a line for each peer. The radio names itself once, when a session starts."""

    name = "DWM3001CDK SESSION_INFO_NTF"
    marks = ("mac_address=", "SESSION_INFO_NTF", "DEVICE_MAC_ADDRESS")

    def __init__(self) -> None:
        self._own_id = ""

    def parse(self, line: str, dropped: Counter[str]) -> list[Record] | None:
        if match := _OWN_ADDRESS.search(line):
            self._own_id = self._own_id or match[1]
            return []
        if not (measurements := _MEASUREMENT.findall(line)):
            return [] if "SESSION_INFO_NTF" in line and "mac_address=" not in line else None
        self._own_id = self._own_id or TAG  # an id that is in use does not change
        dropped[DAMAGED] += line.count("mac_address=") - len(measurements)
        dropped[FAILED] += sum(not centimetres for _, centimetres, _ in measurements)
        return [
            Record(self._own_id, peer, int(centimetres) / 100, float(rssi or math.nan))
            for peer, centimetres, rssi in measurements
            if centimetres
        ]
