"""A simulator behind one or more servers that speak UM-Bridge 1.0.

`model` speaks the protocol, `balancer` decides which server gets each request and whether it is
late, and `endpoint` carries a request to one server, by way of `direct` where it can.
"""

from oracle_workers.simulators.umbridge.model import UMBridgeModel

__all__ = ["UMBridgeModel"]
