// The unary methods that the operator calls on nodes, each with its request and its response.
import type * as backup from '../../proto/gen/kvstore/internal/v1/backup.js';
import type * as control from '../../proto/gen/kvstore/internal/v1/control.js';
import type * as layout from '../../proto/gen/kvstore/internal/v1/layout.js';

export interface NodeMethods {
  fence: [control.FenceRequest, control.FenceResponse];
  configure: [control.ConfigureRequest, control.ConfigureResponse];
  drain: [control.DrainRequest, control.DrainResponse];
  compare: [control.CompareRequest, control.CompareResponse];
  inform: [control.InformRequest, control.InformResponse];
  initialize: [layout.InitializeRequest, layout.InitializeResponse];
  addShard: [layout.AddShardRequest, layout.AddShardResponse];
  removeShard: [layout.RemoveShardRequest, layout.RemoveShardResponse];
  movePartitions: [layout.MovePartitionsRequest, layout.MovePartitionsResponse];
  setPolicy: [backup.SetPolicyRequest, backup.SetPolicyResponse];
  take: [backup.TakeRequest, backup.TakeResponse];
  list: [backup.ListRequest, backup.ListResponse];
  planRestore: [backup.PlanRestoreRequest, backup.PlanRestoreResponse];
  restore: [backup.RestoreRequest, backup.RestoreResponse];
}
