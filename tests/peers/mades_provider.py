"""A provider's system on PyPI's `EDX` or `ecp-api`: URL USER PASSWORD DIALECT [CAFILE].

tests/support/peers.py drives it. It makes one client, and keeps that through a restart.
"""

import json
import sys
import time

import ECP
import EDX

url, user, password, dialect, *cafile = sys.argv[1:]
make = ECP.Client if dialect == "ecp" else EDX.create_client
client = make(url, user or None, password, verify=cafile[0] if cafile else False)
probe = client.connectivity_test("SERVICE-ANY", "ANY")
assert client.check_message_status(probe).state == "RECEIVED"

for command in map(json.loads, sys.stdin):
    answer = {}
    if command["do"] == "send":
        body, name = command["body"].encode(), command["name"]
        status = client.check_message_status(
            client.send_message("SERVICE-ANY", "ANY", body, ba_message_id=name)
        )
        answer = {"id": status.messageID, "correlation": status.baMessageID, "body": status.state}
    elif command["do"] == "take":
        while not (taken := client.receive_message().receivedMessage):
            time.sleep(0.05)
        answer = {"id": taken.messageID, "type": taken.businessType, "body": taken.content.decode()}
    else:
        client.confirm_received_message(taken.messageID)
    print(json.dumps(answer), flush=True)
