"""What the oracle's OpenAPI schema says about its request bodies and its refusals.

The routes read their bodies themselves, so FastAPI cannot work these out from their signatures.
"""

from typing import Any

from protocol import SEED_LIMIT, codec
from protocol.http_api import JSON_MEDIA_TYPE

REFUSALS: dict[int | str, dict[str, Any]] = {
    413: {"description": "The body, or the number of calls, is over the limit"},
    422: {"description": "The body is malformed, or a point is outside the bounds"},
    429: {"description": "Too many rounds are under way"},
}

_POINTS_SCHEMA = {
    "type": "object",
    "required": ["points", "seeds"],
    "properties": {
        "points": {"type": "array", "items": {"type": "array", "items": {"type": "number"}}},
        "seeds": {
            "type": "array",
            "items": {"type": "integer", "minimum": 0, "maximum": SEED_LIMIT - 1},
        },
    },
}

EVALUATE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            JSON_MEDIA_TYPE: {"schema": _POINTS_SCHEMA},
            codec.MEDIA_TYPE: {"schema": _POINTS_SCHEMA},
        },
    }
}

ROUND_BODY = {
    "requestBody": {
        "required": True,
        "content": {codec.MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}},
    }
}
