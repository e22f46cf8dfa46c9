"""Uses a store through one address, and prints what it saw as JSON for python-client.test.ts to judge."""
import json
import sys

import grpc
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.json_format import MessageToDict
from google.protobuf.message_factory import GetMessageClass
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from kvstore.v1.query_pb2 import QueryRequest
from kvstore.v1.request_pb2 import VALUE_FORMAT_TYPED
from kvstore.v1.rows_pb2 import GetRequest, PutRequest
from kvstore.v1.schema_pb2 import SubmitRequest
from kvstore.v1.store_pb2 import Call, MultiplexRequest
from kvstore.v1.store_pb2_grpc import StoreServiceStub
from kvstore.v1.value_pb2 import Field, MapValue, Value

TIMEOUT_SECONDS = 60
IDS = range(20)

channel = grpc.insecure_channel(sys.argv[1], options=[("grpc.enable_http_proxy", 0)])
store = StoreServiceStub(channel)
seen = {}


def key(id):
    return Value(map_value=MapValue(fields=[Field(name="id", value=Value(long_value=id))]))


create = "CREATE TABLE py (id LONG, at TIMESTAMP(9), PRIMARY KEY (id))"
store.Submit(SubmitRequest(statement=create, wait_ms=50_000), timeout=TIMEOUT_SECONDS)
for id in IDS:
    row = json.dumps({"id": id, "at": "2024-01-01T00:00:00.000000001Z"})
    store.Put(PutRequest(table="py", row=Value(json=row)), timeout=TIMEOUT_SECONDS)

gets = [GetRequest(table="py", key=key(id)) for id in IDS]
seen["ids"] = [json.loads(store.Get(get, timeout=TIMEOUT_SECONDS).row.value.json)["id"] for get in gets]
typed = store.Get(GetRequest(table="py", key=key(7), format=VALUE_FORMAT_TYPED), timeout=TIMEOUT_SECONDS)
seen["typed"] = MessageToDict(typed.row.value)

calls = [Call(id=id, timeout_ms=TIMEOUT_SECONDS * 1000, get=get) for id, get in zip(IDS, gets)]
replies = [reply for message in store.Multiplex(iter([MultiplexRequest(calls=calls)])) for reply in message.replies]
seen["streamed"] = sorted(reply.id for reply in replies if json.loads(reply.get.row.value.json)["id"] == reply.id)

try:
    store.Query(QueryRequest(statement="SELECT *\nFORM py"), timeout=TIMEOUT_SECONDS)
except grpc.RpcError as error:
    seen["error"] = {"status": error.code().name, **dict(error.trailing_metadata())}

health = HealthStub(channel).Check(HealthCheckRequest(), timeout=TIMEOUT_SECONDS)
seen["health"] = HealthCheckResponse.ServingStatus.Name(health.status)

# A call made from reflection alone, with none of the generated code.
database = ProtoReflectionDescriptorDatabase(channel)
seen["services"] = sorted(database.get_services())
method = DescriptorPool(database).FindServiceByName("kvstore.v1.StoreService").FindMethodByName("Get")
request, response = GetMessageClass(method.input_type), GetMessageClass(method.output_type)
get = channel.unary_unary("/kvstore.v1.StoreService/Get", request.SerializeToString, response.FromString)
seen["reflected"] = json.loads(get(request(table="py", key={"json": '{"id":3}'})).row.value.json)["id"]

print(json.dumps(seen))
