"""The headings that say what a column is. Each is matched in lower case.

Where a role has several patterns, the earlier is the surer, and wins.
"""

import re

_NODE = "(node|vertex|region|station|sensor|mote|site)"
_PLACE = (
    "(district|county|state|province|country|municipality|commune|city|town|ward|tract|zone|place"
    "|location|plot|well|point)"
)
_TAG = "(name|id|code|no|nr|number|label|key)"
_UNIT = r"([ _]?[(\[].*[)\]]|_k?m)?"
_PARTED = "[ _.-]{0,2}"

NODE = re.compile(f"{_NODE}|{_NODE}?[ _.]?id")
#: These say that a column holds names, though perhaps not those that the graph uses.
NAME = re.compile(f"({_NODE}|{_PLACE})({_PARTED}{_TAG})?|name|label|code|fips(no)?|geoid")
#: A first column of numbers that are the rows' own.
SERIAL = re.compile(rf"|#|n[o°r]\.?|num[eé]ro|nummer|index|(.*[ _.])?{_TAG}|f?id|objectid")
VALUE = re.compile("values?|readings?|h|potential")
_ERROR = f"(s\\.?e\\.?|sem|(std?|standard){_PARTED}(err|error|dev|deviation))"
NOISE = (re.compile("noise|sd|std|sigma"), re.compile(f"({_ERROR}|noise|sd|std|sigma){_UNIT}"))
#: When a row was recorded, which is hardly what is to be smoothed.
TIME = re.compile("year|yr|month|week|day|date|hour|time|timestamp|period")
WEIGHT = (re.compile("weights?"), re.compile("w|coupling"), re.compile("value"))
DELIVERY = re.compile("delivery|probability|prob|p|prr|pdr|value")

_END = "[ _]?(node)?[ _]?(id)?"
SOURCE = re.compile(f"(from|source|src|sender){_END}|(node|id)_?[1a]")
TARGET = re.compile(f"(to|target|dst|dest|destination|receiver){_END}|(node|id)_?[2b]")
END = re.compile(f"{SOURCE.pattern}|{TARGET.pattern}")
#: Two headings, joined by a bar, that name an edge's ends although either alone could be a node.
PAIR_OF_ENDS = re.compile(
    r"origin\|destination|(start|from)\|end|tail\|head|parent\|child|i\|j"
    rf"|[^|]+\|(neighbou?r|adjacent)({_PARTED}{_TAG})?|focal\|[^|]+"
    rf"|(?P<kind>{_NODE}|{_PLACE}|name|var){_PARTED}[1a]\|(?P=kind){_PARTED}[2b]"
    r"|(from|source)[ _.][^|]+\|(to|target)[ _.][^|]+"
)
ROW = re.compile("i|row")
COLUMN = re.compile("j|col|column")
ENTRY = (re.compile("value|val|data|weight"), re.compile("v|x"))

PLANE = [re.compile(rf"(.*[ _.])?({name}){_UNIT}") for name in ("x|easting", "y|northing", "z")]
_DEGREES = ("lon|lng|long|longitude", "lat|latitude")
GLOBE = [re.compile(f"({name}){_UNIT}") for name in _DEGREES]
#: As lon_dd, station_lat or decimalLongitude. With a unit that is not degrees, it is not one.
GLOBE_IN_PART = [
    re.compile(
        rf"(?!.*[\W_](rad|radians|k?m|ft|utm)\b)(.*[\W_]|decimal|gps|intpt)?({name})(dd|deg|[\W_].*)?"
    )
    for name in _DEGREES
]
