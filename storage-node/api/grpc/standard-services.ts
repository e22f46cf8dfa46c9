// gRPC's health and reflection services. Their libraries parse .proto files as they load, which would cost every
// node a tenth of a second and megabytes of memory, so each is loaded by the first call to it.
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { MethodDefinition, Server, UntypedHandleCall } from '@grpc/grpc-js';
import type { HealthImplementation } from 'grpc-health-check';

const require = createRequire(import.meta.url);
const healthLibrary = (): typeof import('grpc-health-check') => require('grpc-health-check');

const SERVICE = 'kvstore.v1.StoreService';
const HEALTH = 'grpc.health.v1.Health';

type Install = (server: Pick<Server, 'addService'>) => void;
type Loaded = MethodDefinition<unknown, unknown> & { handler: UntypedHandleCall };

/** Returns the function that says whether the node is serving. */
export function serveHealth(server: Server): (serving: boolean) => void {
  let health: HealthImplementation | undefined;
  let serving = false;
  const publish = () => {
    for (const name of ['', SERVICE]) health?.setStatus(name, serving ? 'SERVING' : 'NOT_SERVING');
  };
  const methods = { [`/${HEALTH}/Check`]: 'unary', [`/${HEALTH}/List`]: 'unary', [`/${HEALTH}/Watch`]: 'serverStream' };
  serveLazily(server, methods, (target) => {
    health = new (healthLibrary().HealthImplementation)();
    publish();
    health.addToServer(target as Server);
  });
  return (now) => {
    if (now === serving) return;
    serving = now;
    publish();
  };
}

export function serveReflection(server: Server): void {
  const path = (version: string) => `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
  serveLazily(server, { [path('v1')]: 'bidi', [path('v1alpha')]: 'bidi' }, (target) => {
    const { loadSync }: typeof import('@grpc/proto-loader') = require('@grpc/proto-loader');
    const { ReflectionService }: typeof import('@grpc/reflection') = require('@grpc/reflection');
    const includeDirs = [join(dirname(require.resolve('#package')), 'proto')];
    const definitions = loadSync(['kvstore/v1/store.proto', healthLibrary().protoPath], {
      includeDirs,
      keepCase: true,
    });
    new ReflectionService(definitions).addToServer(target);
  });
}

function serveLazily(server: Server, typesByPath: Record<string, string>, install: Install): void {
  const methods = new Map<string, Loaded>();
  const loaded = (path: string) => {
    if (methods.size === 0) {
      install({
        addService(service, handlers) {
          for (const [name, method] of Object.entries(service)) {
            const handler = handlers[name] ?? handlers[method.originalName ?? name];
            if (handler) methods.set(method.path, { ...method, handler });
          }
        },
      });
    }
    return methods.get(path) as Loaded;
  };
  for (const [path, type] of Object.entries(typesByPath)) {
    const handler = (...args: unknown[]) => Reflect.apply(loaded(path).handler, undefined, args);
    const serialize = (response: unknown) => loaded(path).responseSerialize(response);
    server.register(path, handler, serialize, (bytes) => loaded(path).requestDeserialize(bytes), type);
  }
}
