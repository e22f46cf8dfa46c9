"""Puts and gets through one address, with a client generated from proto/. docs/grpc.md says how to run it."""
import json
import os

import grpc
from kvstore.v1.rows_pb2 import GetRequest, PutRequest
from kvstore.v1.schema_pb2 import SubmitRequest
from kvstore.v1.store_pb2_grpc import StoreServiceStub
from kvstore.v1.value_pb2 import Value

store = StoreServiceStub(grpc.insecure_channel(os.environ.get("KVSTORE_ENDPOINT", "127.0.0.1:5088")))

create = "CREATE TABLE IF NOT EXISTS people (id LONG, name STRING, PRIMARY KEY (id))"
store.Submit(SubmitRequest(statement=create, wait_ms=30_000), timeout=60)

store.Put(PutRequest(table="people", row=Value(json=json.dumps({"id": 2**62 + 1, "name": "Ada"}))))
found = store.Get(GetRequest(table="people", key=Value(json=json.dumps({"id": 2**62 + 1}))))
print(json.loads(found.row.value.json))
# => {'id': 4611686018427387905, 'name': 'Ada'}

try:
    store.Get(GetRequest(table="nobody", key=Value(json="{}")))
except grpc.RpcError as error:
    print(error.code().name, dict(error.trailing_metadata())["kvstore-code"])
# => NOT_FOUND TABLE_NOT_FOUND
